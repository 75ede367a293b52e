#!/bin/sh
# Flies random missions with shared sites, close pads, lanes and wind, with and without a separation.
# Usage: scripts/crowded-missions.sh [FIRST_SEED [COUNT]]
# With MISSIONS set to a folder, it saves each scenario there.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-1000} exec cargo test --lib crowded_vehicles_keep_apart -- --nocapture
