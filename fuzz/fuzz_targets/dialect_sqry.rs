#![no_main]

hailwire_fuzz::dialect_target!(Sqry);
