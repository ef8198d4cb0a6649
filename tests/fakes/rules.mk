# Each tests/fakes/*.c is a library that a system test preloads into the program under test.
# None is sanitized, since the program's children load them too.

FAKES := $(patsubst %.c,$(BUILD)/%.so,$(wildcard tests/fakes/*.c))

$(FAKES): $(BUILD)/%.so: %.c tests/fakes/preload.h
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) $(LDFLAGS) -fno-lto -shared -fPIC -o $@ $<

test-programs: $(FAKES)
