# Boots QEMU's Raspberry Pi 3 on Debian 12 and tests the arm64 package there. It needs root or sudo
# and the network, and takes minutes, so it is no part of `make test`.

PI_PACKAGE := $(BUILD)/deb/battmon_$(VERSION)_arm64.deb
PI_SYSTEM := linux-image-arm64 systemd systemd-sysv udev kmod base-files base-passwd coreutils \
	dash diffutils dpkg grep init-system-helpers libc-bin perl-base sed tar util-linux

.PHONY: test-pi

# The checksum is there so that the root is made again when the script changes.
test-pi:
	@.ci/packages install build pi
	$(MAKE) $(PARALLEL) -s $(BUILD)/battsim firmware
	SUITE=bookworm debian/build.sh $(BUILD) arm64
	.ci/root make $(ROOTS)/pi bookworm --variant=extract --architectures=arm64 \
		--include="$(PI_SYSTEM) $$(debian/depends.sh $(PI_PACKAGE))" \
		--extract-hook="tests/pi/prepare.sh \"\$$1\" # $$(cksum <tests/pi/prepare.sh)"
	BATTMON_BUILD=$(abspath $(BUILD)) BATTMON_PACKAGE=$(abspath $(PI_PACKAGE)) \
		$(PYTHON) -m pytest tests/pi -x -vv --durations=0
