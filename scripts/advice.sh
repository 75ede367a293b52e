#!/bin/sh
# Flies random missions, takes the advice in each undone task's reason, and checks that it helps.
# Usage: scripts/advice.sh [FIRST_SEED [COUNT]]
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-2000} exec cargo test --lib taking_a_reasons_advice -- --nocapture
