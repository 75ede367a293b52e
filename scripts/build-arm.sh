#!/bin/sh
# Builds the three programs and the Python wheel for 64-bit Arm Linux, into target/arm. The programs are static.
# It needs Rust's target aarch64-unknown-linux-gnu, the compiler aarch64-linux-gnu-gcc, and maturin.
# Arguments, such as --offline, go to Cargo and to maturin.
set -eu
cd "$(dirname "$0")/.."
target=${CARGO_TARGET_DIR:-$PWD/target}
arm=aarch64-unknown-linux-gnu
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc

mkdir -p "$target/arm"
for program in gcaa gcaa-agent gcaa-world; do
    # The flag matters only to the last link, so the wheel shares all else that is built.
    cargo rustc "$@" --release --locked --target "$arm" --package gcaa --bin "$program" -- -C target-feature=+crt-static
    install -m 755 "$target/$arm/release/$program" "$target/arm"
done
rm -f "$target"/arm/gcaa_swarm-*.whl
maturin build "$@" --release --target "$arm" --out "$target/arm"
ls "$target"/arm/*
