#!/bin/sh
# Flies random missions with timed zones and with a min_height, and fails if a vehicle breaks either.
# Usage: scripts/limit-missions.sh [FIRST_SEED [COUNT]]
# With SHOW_MISSION=1, it prints each mission as a scenario that `gcaa simulate` reads.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-500} exec cargo test --lib limits::no_ -- --nocapture
