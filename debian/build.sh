#!/bin/sh
# Usage: debian/build.sh BUILD [ARCH]
#
# Builds the packages from a copy of the tree, checks them with lintian, and leaves them in
# BUILD/deb. For an architecture other than the host's, it cross-builds in a root.
set -eu

build=$1
host=$(dpkg --print-architecture)
arch=${2:-$host}
name=battmon_$(sed -n '1s/.*(\(.*\)).*/\1/p' debian/changelog)_$arch
# The copy is fresh but for its objects, so there is nothing to clean.
set -- env DEB_BUILD_OPTIONS="noautodbgsym nocheck" \
    dpkg-buildpackage --build=binary --no-sign --no-pre-clean

if [ "$arch" = "$host" ]; then
    .ci/packages install build deb lintian
    root=$build/roots/native
    mkdir -p "$root"
    .ci/root copy "$root"
    env -u MAKEFLAGS -u MAKELEVEL -u BUILD -C "$root/src" "$@"
else
    .ci/packages install lintian
    suite=${SUITE:-$(.ci/root suite)}
    root=$build/roots/$suite-$arch
    .ci/root cross "$root" "$suite" "$arch" "$(.ci/packages list deb)"
    .ci/root copy "$root"
    .ci/root run "$root" "$@" --host-arch="$arch" --build-profiles=cross,nocheck
fi

lintian --fail-on error,warning --display-info "$root/$name.changes"
mkdir -p "$build/deb"
cp -v "$root/$name.deb" "$root/battsim${name#battmon}.deb" "$build/deb"
