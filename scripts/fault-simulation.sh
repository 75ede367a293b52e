#!/bin/sh
# Flies random missions under random faults, and checks the invariants at every step.
# Usage: scripts/fault-simulation.sh [FIRST_SEED [COUNT]]
# ONLY=invariants_ leaves out the flights with zones and a separation, and ONLY=separation_ the others.
# With SHOW_MISSION=1, it prints each of those with zones as a scenario that `gcaa simulate` reads.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-10000} exec cargo test --lib "${ONLY:-}hold_under_random_faults" -- --nocapture
