#!/bin/sh
# Flies random missions under random faults, and checks the invariants at every step.
# Usage: scripts/fault-simulation.sh [FIRST_SEED [COUNT]]
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-10000} exec cargo test --lib the_invariants_hold -- --nocapture
