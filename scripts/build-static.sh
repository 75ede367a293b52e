#!/bin/sh
# Builds deploy/bin/gcaa for this Linux machine, linked statically so that it runs FROM scratch.
# With --quick it is less optimized and twice the size, but reuses what `cargo test` has built.
set -eu
cd "$(dirname "$0")/.."
target=${CARGO_TARGET_DIR:-target}
if [ "${1:-}" = --quick ]; then
    # Less optimized code is larger. At a fixed address it needs no table of relocations.
    profile=dev folder=debug addresses=static
    set -- --config "$(scripts/quick-profile.sh)"
else
    profile=release folder=release addresses=pic
    set --
fi
# On x86-64 Rust links with LLD, which can keep one copy of functions that have the same code.
[ "$(uname -m)" = x86_64 ] && folding=-Wl,--icf=all || folding=-Wl,--gc-sections
# The flags matter only to the last link. Build scripts and macros cannot be static.
cargo rustc "$@" --profile "$profile" --locked --package gcaa --bin gcaa -- -C target-feature=+crt-static \
    -C strip=symbols -C "relocation-model=$addresses" -C "link-arg=$folding"
mkdir -p deploy/bin
install -m 755 "$target/$folder/gcaa" deploy/bin/gcaa
