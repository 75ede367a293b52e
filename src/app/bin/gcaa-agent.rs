//! One vehicle's daemon: the same as `gcaa agent`.

fn main() -> std::process::ExitCode {
    gcaa::cli::agent_main()
}
