#![no_main]

hailwire_fuzz::framing_target!(Header);
