#!/bin/sh
# Usage: tests/pi/prepare.sh ROOT
#
# Turns arm64 packages that mmdebstrap has only unpacked into boot/{kernel,pi.dtb,root.cpio}.
# None of their programs can run here, so the little that their scripts would do is done for them.
set -eu
cd "$1"

register_packages() {
    mkdir -p var/lib/dpkg/info var/lib/dpkg/updates
    for package in var/cache/apt/archives/*.deb; do
        echo "Status: install ok installed"
        dpkg-deb --field "$package"
        echo
        # shellcheck disable=SC2016 # dpkg fills in the field
        : >"var/lib/dpkg/info/$(dpkg-deb --show --showformat='${binary:Package}' "$package").list"
    done >var/lib/dpkg/status
    echo 1 >var/lib/dpkg/info/format
}

# The root lives in the Pi's 1 GB of memory, so only the USB host and the adapters' driver stay.
prune_modules() {
    depmod --basedir . "$release"
    for driver in dwc2 ftdi_sio phy-generic; do
        modprobe --dirname . --set-version "$release" --show-depends "$driver"
    done | awk '$1 == "insmod" { sub(/.*\//, "", $2); print "/" $2 }' >wanted
    find lib/modules -name '*.ko' | grep -vFf wanted | xargs rm
    rm wanted
    depmod --basedir . "$release"
}

release=$(ls lib/modules)
register_packages
prune_modules
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group

# The first UART belongs to Bluetooth, unless that is taken out of the device tree.
cp "usr/lib/linux-image-$release/broadcom/bcm2837-rpi-3-b.dtb" boot/pi.dtb
fdtput --remove boot/pi.dtb /soc/serial@7e201000/bluetooth
mv "boot/vmlinuz-$release" boot/kernel

rm -rf usr/lib/linux-image-* usr/lib/*/gconv usr/share/doc usr/share/locale usr/share/man

# This is mmdebstrap's, and would keep dpkg from starting or restarting a service.
rm -f usr/sbin/policy-rc.d

# mmdebstrap has the host's /proc and /sys mounted here, and -xdev keeps out of them.
find . -xdev \( -path ./boot -o -path './var/*/apt' \) -prune -o -print |
    cpio --quiet --create --format=newc >boot/root.cpio
