#!/bin/sh
# Builds deploy/bin/gcaa for this Linux machine, linked statically so that it runs FROM scratch.
set -eu
cd "$(dirname "$0")/.."
target=$(rustc --print host-tuple)
# Naming the target keeps the flag away from build scripts and macros, which cannot be static.
RUSTFLAGS="-C target-feature=+crt-static" cargo build --release --locked --bin gcaa --target "$target"
mkdir -p deploy/bin
install -m 755 "${CARGO_TARGET_DIR:-target}/$target/release/gcaa" deploy/bin/gcaa
