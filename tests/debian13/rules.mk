# Builds and tests the tree on Debian 13, whose libgpiod has the other API. It needs root and the
# network, so it is no part of `make test`.

# An expression for pytest -k. Empty, it selects every system test.
DEBIAN13_TESTS ?= gpio

.PHONY: test-debian13

test-debian13:
	tests/debian13/run.sh $(ROOTS)/trixie '$(DEBIAN13_TESTS)'
