#!/bin/sh
# Fuzzes the peer message decoder, or the readers of scenarios, task lists or zone files. Needs `cargo install cargo-fuzz`.
# Usage: scripts/fuzz.sh peer_message|scenario|task_list|zone_file [SECONDS]
set -eu
cd "$(dirname "$0")/.."
corpus=.ci/fuzz/corpus/$1
mkdir -p "$corpus"
if [ "$1" = scenario ]; then
    cp examples/scenarios/*.toml tests/fixtures/*.json "$corpus"
elif [ "$1" = task_list ]; then
    cp tests/lists/*.csv tests/lists/*.geojson tests/lists/*.kml tests/lists/*.gpx tests/cases/*.plan "$corpus"
elif [ "$1" = zone_file ]; then
    cp tests/zones/* "$corpus"
fi
# The crate has no unsafe code, and without a sanitizer this works on stable Rust.
CARGO_PROFILE_DEV_OPT_LEVEL=1 exec cargo fuzz run --fuzz-dir .ci/fuzz --sanitizer none --dev "$1" "$corpus" -- -max_total_time="${2:-600}" -max_len=4096 -timeout=10
