#!/bin/sh
# Installs the committed Python package from its wheel, its source package and its git URL, each into a fresh virtual
# environment. Each then flies a mission and runs every example, from another folder and with no Rust on the path.
# It needs maturin. Name some of wheel, source and git to check only those.
set -eu
cd "$(dirname "$0")/.."
source=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$source/target}"
cp -r examples/python "$scratch/examples"

for way in ${*:-wheel source git}; do
    cd "$source"
    case $way in
    wheel) package=$(scripts/build-wheel.sh) ;;
    source) maturin sdist --out "$scratch" && package=$(ls "$scratch"/*.tar.gz) ;;
    git) package=git+file://$source ;;
    *) echo "$way is not wheel, source or git" >&2 && exit 2 ;;
    esac
    cd "$scratch"
    "${PYTHON:-python3}" -m venv "$way"
    "$way/bin/pip" install --quiet --no-cache-dir "$package"
    "$way/bin/pip" install --quiet "gcaa-swarm[env,pandas]"
    (
        PATH=$scratch/$way/bin
        gcaa-world --version
        gcaa-agent --version
        gcaa run --lockstep --listen 0 --http 0
        python examples/auction.py
        python examples/compare.py --seeds 5
        python examples/train.py --generations 5 --missions 30
        python examples/dispatcher.py
    )
    echo "The package works from its $way."
done
