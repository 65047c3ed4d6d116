#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| hailwire_fuzz::connection(hailwire::Side::Server, data));
