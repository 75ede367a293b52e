//! The world daemon: the same as `gcaa world`.

fn main() -> std::process::ExitCode {
    gcaa::cli::world_main()
}
