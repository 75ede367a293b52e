#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gcaa::internals::check_zone_file(bytes));
