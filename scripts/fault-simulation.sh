#!/bin/sh
# Flies random missions under random faults, and checks the invariants at every step.
# Usage: scripts/fault-simulation.sh [FIRST_SEED [COUNT]]
# ONLY=invariants_ flies only the plain missions, ONLY=separation_ those with zones, ONLY=cargo_ those with batteries,
# ONLY=slots_ those whose tasks can fail or depend on each other, and ONLY=leaves_ those whose agents join and leave.
# With SHOW_MISSION=1, it prints each of the last four kinds as a scenario that `gcaa simulate` reads.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-10000} exec cargo test --lib "${ONLY:-}hold_under_random_faults" -- --nocapture
