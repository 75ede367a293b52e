#!/bin/sh
# Runs what scripts/build-arm.sh has built, under qemu-aarch64. Arm agents fly with those of deploy/bin/gcaa, and then
# the tests of the reference vectors run on Arm. Arguments go to Cargo.
set -eu
cd "$(dirname "$0")/.."
arm=${CARGO_TARGET_DIR:-$PWD/target}/arm
python scripts/mixed-fleets.py --gcaa deploy/bin/gcaa --speed 0.25 qemu-aarch64 "$arm/gcaa"

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER='qemu-aarch64 -L /usr/aarch64-linux-gnu'
cargo test "$@" --locked --target aarch64-unknown-linux-gnu --package gcaa-sim --lib tests::vectors
