//! The `gcaa` command.

fn main() -> std::process::ExitCode {
    gcaa::cli::main()
}
