# Cross-builds for 32-bit ARM with warnings as errors, and tests that build under qemu-arm. It needs
# root or sudo and the network, so it is no part of `make test`.

# Debian 12's libraries have a 32-bit time_t, and Debian 13's a 64-bit one.
ARMHF_SUITES ?= bookworm trixie

.PHONY: test-armhf

test-armhf:
	set -e; for suite in $(ARMHF_SUITES); do \
		root=$(ROOTS)/$$suite-armhf; \
		.ci/root cross $$root $$suite armhf libcmocka-dev:armhf python3-pytest python3-gammu; \
		.ci/root copy $$root; \
		.ci/root run $$root tests/armhf/run.sh; \
	done
