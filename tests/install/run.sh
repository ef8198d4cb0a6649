#!/bin/sh
# Usage: tests/install/run.sh FOLDER PACKAGE.deb...
#
# Installs the packages in a root that has only what they depend on, and then a fresh clone in a
# temporary prefix. The demo fails unless the daemon cuts the load, texts and reconnects.
set -eu

root=$1
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

echo "== From the packages, as an ordinary user"
.ci/root make "$root" "$(.ci/root suite)" --include="$(debian/depends.sh "$@")"
for package; do
    .ci/root run "$root" sh -c 'cat >/tmp/package.deb && dpkg --install /tmp/package.deb' <"$package"
done
.ci/root run "$root" setpriv --reuid=nobody --regid=nogroup --clear-groups battsim demo </dev/null
.ci/root run "$root" sh -ec '
    install -D /dev/null /etc/battmon/battmond.conf
    install -D /dev/null /var/lib/battmon/battmon.db
    dpkg --remove battsim battmon
    ls /etc/battmon/battmond.conf /var/lib/battmon/battmon.db
    dpkg --purge battsim battmon
    test ! -e /etc/battmon
    test ! -e /var/lib/battmon'

echo "== From make install, with the clone deleted"
git clone --quiet . "$work/clone"
env -u MAKEFLAGS -u BUILD make -s -j"$(nproc)" -C "$work/clone" install PREFIX="$work/usr" \
    SYSCONFDIR="$work/etc"
rm -rf "$work/clone"
cd "$work"
usr/bin/battmond --check
usr/bin/battsim demo </dev/null
