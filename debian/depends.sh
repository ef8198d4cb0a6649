#!/bin/sh
# Usage: debian/depends.sh PACKAGE.deb...
#
# Prints what the packages need of Debian, for a root that they are to be installed in.
set -eu

for package; do
    dpkg-deb --field "$package" Depends
done | tr , '\n' | awk '$1 != "battmon" { print $1 }' | sort -u | xargs
