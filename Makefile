VERSION := 0.1.0

PREFIX ?= /usr/local
SYSCONFDIR ?= /etc
BINDIR ?= $(PREFIX)/bin
BUILD ?= build
PKG_CONFIG ?= pkg-config
# Debian's Python modules belong to this interpreter, which need not be first on the PATH.
PYTHON ?= /usr/bin/python3

CFLAGS ?= -O2 -g
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wwrite-strings -Wundef -Wvla -Wconversion $(WERROR)
LIBRARIES := libconfig libmodbus libgpiod libcurl sqlite3 jansson libevent_core libsystemd

pkg = $(shell $(PKG_CONFIG) $(1) 2>/dev/null)
includes = $(patsubst -I%,-isystem %,$(call pkg,--cflags $(1)))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

BASE_FLAGS := -std=c11 -pthread -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64 \
	-DVERSION='"$(VERSION)"' -DSYSCONFDIR='"$(SYSCONFDIR)"' -Idaemon -Ifirmware \
	$(call includes,$(LIBRARIES))
BASE_LIBS := -Wl,--as-needed $(call pkg,--libs $(LIBRARIES)) -lm
COMPILE = $(CC) $(BASE_FLAGS) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) $(SANITIZE)
LINK = $(CC) -pthread $(CFLAGS) $(SANITIZE) $(LDFLAGS)

# libgpiod's two APIs have nothing in common, so each has its own file.
OTHER_GPIOD := daemon/outputs/gpio_v$(if $(filter 1.%,$(call pkg,--modversion libgpiod)),2,1).c
MODULE_SOURCES := $(filter-out $(OTHER_GPIOD),$(wildcard daemon/*/*.c))
MODULES := $(BUILD)/libbattmon.a

PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc)) --no-print-directory

.PHONY: all clean demo install libraries
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/battmond $(BUILD)/battctl

libraries:
	@$(PKG_CONFIG) --exists $(LIBRARIES) || { \
		echo "Libraries are missing. \"make demo\" installs them, or run:"; \
		echo "  sudo apt-get install $$(.ci/packages list build)"; exit 1; } >&2

$(BUILD)/obj/%.o: %.c Makefile | libraries
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

$(MODULES): $(call objects,$(MODULE_SOURCES))
	$(RM) $@
	$(AR) rcs $@ $^

$(BUILD)/battmond: $(call objects,$(wildcard daemon/*.c)) $(MODULES)
	$(LINK) -o $@ $^ $(BASE_LIBS)

$(BUILD)/battctl: $(call objects,$(wildcard cli/battctl/*.c)) $(MODULES)
	$(LINK) -o $@ $^ $(BASE_LIBS)

demo:
	@.ci/packages install build
	@echo "Building..."
	@$(MAKE) $(PARALLEL) -s all
	@cli/battsim/demo.sh $(BUILD)

# A config that is there already is never overwritten.
install: all
	install -D -t $(DESTDIR)$(BINDIR) $(BUILD)/battmond $(BUILD)/battctl $(BUILD)/battsim
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/battmon/firmware $(BUILD)/firmware/*.hex
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/share/doc/battmon/docs docs/*.md
	install -D -m 644 etc/60-battmon.rules $(DESTDIR)$(PREFIX)/lib/udev/rules.d/60-battmon.rules
	install -D -m 644 systemd/battmon.sysusers $(DESTDIR)$(PREFIX)/lib/sysusers.d/battmon.conf
	sed 's|@BINDIR@|$(BINDIR)|' systemd/battmond.service.in >$(BUILD)/battmond.service
	install -D -m 644 -t $(DESTDIR)$(PREFIX)/lib/systemd/system $(BUILD)/battmond.service
	test -e $(DESTDIR)$(SYSCONFDIR)/battmon/battmond.conf || \
		install -D -m 644 -t $(DESTDIR)$(SYSCONFDIR)/battmon etc/battmond.conf

clean:
	$(RM) -r $(BUILD)

include firmware/rules.mk cli/battsim/rules.mk tests/rules.mk .ci/rules.mk
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
