#!/bin/sh
# Flies random missions among zones, with a separation, noise and loss, and fails on any breach.
# Usage: scripts/clear-missions.sh [FIRST_SEED [COUNT]]
# A mission takes several seconds of CPU time, so the default thousand take over a CPU-hour.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-1000} exec cargo test --lib no_zone_is_entered -- --nocapture
