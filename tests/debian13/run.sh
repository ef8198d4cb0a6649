#!/bin/sh
# Usage: tests/debian13/run.sh FOLDER EXPRESSION
#
# Keeps a Debian 13 root in FOLDER, builds a copy of the tree there, and runs the cmocka tests and
# the system tests that `pytest -k EXPRESSION` selects.
set -eu

root=$1 expression=$2

.ci/root make "$root" trixie --include="$(.ci/packages list build test)"
.ci/root copy "$root"
.ci/root run "$root" pkg-config --print-errors --exists 'libgpiod >= 2'
.ci/root run "$root" make -s -j"$(nproc)" WERROR=-Werror
for target in test-unit test-system; do
    .ci/root run "$root" make -s WERROR=-Werror PYTEST_FLAGS="-k '$expression'" "$target"
done
