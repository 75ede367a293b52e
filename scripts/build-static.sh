#!/bin/sh
# Builds deploy/bin/gcaa for this Linux machine, linked statically so that it runs FROM scratch.
# With --quick it is less optimized, but reuses what `cargo test` has built.
set -eu
cd "$(dirname "$0")/.."
if [ "${1:-}" = --quick ]; then
    profile=dev folder=debug
else
    profile=release folder=release
fi
# The flag matters only to the last link. Build scripts and macros cannot be static.
cargo rustc --profile "$profile" --locked --bin gcaa -- -C target-feature=+crt-static -C strip=symbols
mkdir -p deploy/bin
install -m 755 "${CARGO_TARGET_DIR:-target}/$folder/gcaa" deploy/bin/gcaa
