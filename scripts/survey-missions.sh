#!/bin/sh
# Surveys random fields with holes and zones, and measures on a grid what the vehicles passed over.
# Usage: scripts/survey-missions.sh [FIRST_SEED [COUNT]]
# With SHOW_MISSION=1, it prints each as a scenario that `gcaa simulate` reads.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-200} exec cargo test --lib -- --nocapture random_fields_with_holes
