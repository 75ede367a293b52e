#!/bin/sh
# Flies random missions with batteries and cargo, in wind, among zones and with a separation, and audits each.
# Usage: scripts/logistics-missions.sh [FIRST_SEED [COUNT]]
# With SHOW_MISSION=1, it prints each as a scenario that `gcaa simulate` reads.
set -eu
cd "$(dirname "$0")/.."
FIRST_SEED=${1:-0} SEEDS=${2:-1000} exec cargo test --lib -- --nocapture in_rough_weather every_planned_route_has
