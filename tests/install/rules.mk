# Runs the demo as it is installed, both ways, with no checkout to lean on. It needs root or sudo
# and the network, so it is no part of `make test`.

.PHONY: test-install

test-install:
	debian/build.sh $(BUILD)
	tests/install/run.sh $(ROOTS)/install \
		$(foreach name,battmon battsim,$(BUILD)/deb/$(name)_$(VERSION)_$$(dpkg --print-architecture).deb)
