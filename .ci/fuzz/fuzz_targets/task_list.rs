#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gcaa::internals::check_task_list(bytes));
