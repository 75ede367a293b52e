#!/bin/sh
# Prints the path of a Cargo configuration with which the dev profile reuses what `cargo test` has built.
# With `--profile test` itself, `cargo rustc` would build a test harness.
set -eu
cd "$(dirname "$0")/.."
target=${CARGO_TARGET_DIR:-$PWD/target}
mkdir -p "$target"
sed -n '/^\[profile.test.package\]/,/^$/{s/profile.test/profile.dev/;p;}' Cargo.toml >"$target/quick.toml"
echo "$target/quick.toml"
