#!/bin/sh
# Builds the Python wheel into target/wheels, and prints its path. It needs maturin.
# With --quick it is less optimized, but reuses what `cargo test` has built.
set -eu
cd "$(dirname "$0")/.."
out=${CARGO_TARGET_DIR:-$PWD/target}/wheels
if [ "${1:-}" = --quick ]; then
    set -- --profile dev --config "$(scripts/quick-profile.sh)" --strip --compression-level 1
else
    set -- --release
fi
rm -f "$out"/gcaa_swarm-*.whl
maturin build "$@" --out "$out" >&2
ls "$out"/gcaa_swarm-*.whl
