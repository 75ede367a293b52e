#!/bin/sh
# Installs the committed crate from its packages, its path and its git URL, and flies each from another folder.
# Then it checks that each feature builds by itself.
# Arguments, such as --debug, go to `cargo install`.
set -eu
cd "$(dirname "$0")/.."
source=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$source/target}"

# Installing the unpacked packages is their verification.
cargo package --locked --no-verify --workspace --exclude gcaa-testing --exclude gcaa-python
version=$(cargo pkgid gcaa | sed 's/.*[@#]//')
mkdir -p "$scratch/packages/.cargo"
cd "$scratch/packages"
# No registry has the inner crates, so their unpacked packages stand in.
echo '[patch.crates-io]' >.cargo/config.toml
for crate in gcaa-proto gcaa-core gcaa-scenario gcaa-sim gcaa-field; do
    tar -xzf "$CARGO_TARGET_DIR/package/$crate-$version.crate"
    echo "$crate.path = \"$crate-$version\"" >>.cargo/config.toml
done
tar -xzf "$CARGO_TARGET_DIR/package/gcaa-$version.crate"
(cd "gcaa-$version" && cargo update --workspace)
cd "$scratch"
cargo install --locked --root package --path "packages/gcaa-$version" "$@"
cargo install --locked --root path --path "$source" "$@"
cargo install --locked --root git --git "file://$source" "$@"
for root in package path git; do
    "$root/bin/gcaa-world" --version
    "$root/bin/gcaa-agent" --version
    "$root/bin/gcaa" run --lockstep --listen 0 --http 0 | grep utility
done

cd "$source"
for feature in programs mavlink recordings; do
    cargo clippy --locked --package gcaa --no-default-features --features "$feature" -- -D warnings
done
