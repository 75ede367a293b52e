#!/bin/sh
# Installs the committed crate from its package, its path and its git URL, and flies each from another folder.
# Arguments, such as --debug, go to `cargo install`.
set -eu
cd "$(dirname "$0")/.."
source=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$source/target}"

# Installing the unpacked package is its verification.
cargo package --locked --no-verify
tar -xzf "$CARGO_TARGET_DIR"/package/gcaa-*.crate -C "$scratch"
cd "$scratch"
cargo install --locked --root package --path gcaa-* "$@"
cargo install --locked --root path --path "$source" "$@"
cargo install --locked --root git --git "file://$source" "$@"
for root in package path git; do
    "$root/bin/gcaa-world" --version
    "$root/bin/gcaa-agent" --version
    "$root/bin/gcaa" run --lockstep --listen 0 --http 0 | grep utility
done
