# libsimavr is under the GPL, so battsim alone links it.

BATTSIM_SOURCES := $(wildcard cli/battsim/*.c cli/battsim/*/*.c)

DEMO_SCRIPTS := $(patsubst cli/battsim/%,$(BUILD)/%,$(wildcard cli/battsim/demo*.sh))

all: $(BUILD)/battsim $(DEMO_SCRIPTS)

$(DEMO_SCRIPTS): $(BUILD)/%: cli/battsim/%
	install -D $< $@

# The header of simavr's display includes its neighbours by their bare names.
BASE_FLAGS += -idirafter /usr/include/simavr

# The shared library of parts would bring in OpenGL.
$(BUILD)/battsim: $(call objects,$(BATTSIM_SOURCES)) $(MODULES)
	$(LINK) -o $@ $^ $(BASE_LIBS) -l:libsimavrparts.a -lsimavr
