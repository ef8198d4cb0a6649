VERSION := 0.1.0

PREFIX ?= /usr/local
SYSCONFDIR ?= /etc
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

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/battmond $(BUILD)/battctl

$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(COMPILE) -MMD -MP -c -o $@ $<

$(MODULES): $(call objects,$(MODULE_SOURCES))
	$(RM) $@
	$(AR) rcs $@ $^

$(BUILD)/battmond: $(call objects,$(wildcard daemon/*.c)) $(MODULES)
	$(LINK) -o $@ $^ $(BASE_LIBS)

$(BUILD)/battctl: $(call objects,$(wildcard cli/battctl/*.c)) $(MODULES)
	$(LINK) -o $@ $^ $(BASE_LIBS)

clean:
	$(RM) -r $(BUILD)

-include firmware/rules.mk cli/battsim/rules.mk
include tests/rules.mk
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
