#!/bin/sh
# Usage: tests/debian13/run.sh FOLDER EXPRESSION
#
# Keeps a Debian 13 root in FOLDER, builds a copy of the tree there, and runs the cmocka tests and
# the system tests that `pytest -k EXPRESSION` selects. DEBIAN_MIRROR overrides the host's mirror.
set -eu

die() {
    echo "$0: $*" >&2
    exit 1
}

host_mirror() {
    # shellcheck disable=SC2016 # apt fills in the field
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1
}

make_root() {
    command -v mmdebstrap >/dev/null || die "needs mmdebstrap: apt-get install mmdebstrap"
    mirror=${DEBIAN_MIRROR:-$(host_mirror)}
    [ -n "$mirror" ] || die "apt knows no Debian mirror: run apt-get update, or set DEBIAN_MIRROR"
    rm -rf --one-file-system "$root" "$folder/packages"
    mmdebstrap --variant=apt --include="$packages" trixie "$root" "$mirror"
    echo "$packages" >"$folder/packages"
}

# The copy's build folder is kept, so that a second run compiles only what has changed.
copy_tree() {
    mkdir -p "$root/src"
    find "$root/src" -mindepth 1 -maxdepth 1 ! -name build -exec rm -rf {} +
    git ls-files -z --cached --others --exclude-standard |
        tar -c --null --ignore-failed-read -T - | tar -x -C "$root/src"
}

# The mounts and processes have their own namespaces, so none outlives the command.
inside() {
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount --pid --kill-child sh -ec '
        mount --rbind /dev "$0/dev"
        mount -t proc proc "$0/proc"
        chroot "$0" env -i -C /src PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 "$@"' "$root" "$@"
}

[ $# -eq 2 ] || die "takes a folder and an expression for pytest -k"
[ "$(id -u)" -eq 0 ] || die "needs root, for chroot"
mkdir -p "$1"
folder=$(realpath "$1")
root=$folder/root
cd "$(dirname "$0")/../.."

packages=$(.ci/packages list build test)
[ "$(cat "$folder/packages" 2>/dev/null)" = "$packages" ] || make_root
copy_tree
inside pkg-config --print-errors --exists 'libgpiod >= 2'
inside make -s -j"$(nproc)" WERROR=-Werror
for target in test-unit test-system; do
    inside make -s WERROR=-Werror PYTEST_FLAGS="-k '$2'" "$target"
done
