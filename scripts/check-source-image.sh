#!/bin/sh
# Builds deploy/Dockerfile with no registry. The builder is made from this Debian machine's C compiler,
# its Rust toolchain, and the crates that Cargo.lock names.
set -eu
cd "$(dirname "$0")/.."
builder=gcaa:builder-$$
image=gcaa:from-source-$$
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"; docker rmi --force "$builder" "$image" >/dev/null' EXIT

mkdir -p "$scratch/cargo" "$scratch/tmp"
cargo vendor --locked --quiet "$scratch/vendor"
printf '[source.crates-io]\nreplace-with = "vendor"\n[source.vendor]\ndirectory = "/vendor"\n' >"$scratch/cargo/config.toml"
rust=$(rustc --print sysroot)
# The files of the packages that compiling needs, and of everything that those depend on.
apt-cache depends --recurse --installed --important gcc libc6-dev dash coreutils | grep '^[a-z]' | sort -u |
    xargs dpkg-query --listfiles 2>/dev/null | grep '^/' | grep -v '^/usr/share/' | sed -E 's,^/(bin|sbin|lib|lib64)/,/usr/\1/,' |
    sort -u >"$scratch/files"
tar -c --ignore-failed-read --no-recursion -T "$scratch/files" --recursion "$rust/bin" "$rust/lib" /usr/bin/cc /etc/alternatives/cc \
    -C "$scratch" cargo tmp vendor 2>/dev/null |
    docker import --change "ENV PATH=$rust/bin:/usr/bin CARGO_HOME=/cargo" - "$builder"

docker build --network none --build-arg "BUILDER=$builder" --file deploy/Dockerfile --tag "$image" .
docker run --rm --network none "$image" run --lockstep | grep utility
size=$(docker image inspect --format '{{.Size}}' "$image")
echo "The image has $size bytes, and must have under 25 MB."
test "$size" -lt 25000000
