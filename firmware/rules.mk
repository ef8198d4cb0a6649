# The sensor board's image, which suits both the Uno and the Nano.

AVR_CC ?= avr-gcc
AVR_OBJCOPY ?= avr-objcopy
AVRDUDE ?= avrdude
# A Nano with the old bootloader needs BAUD=57600.
BAUD ?= 115200

AVR_FLAGS := -mmcu=atmega328p -DF_CPU=16000000UL -std=gnu11 -Os -flto -g $(WARNINGS)
SENSOR_SOURCES := $(wildcard firmware/sensor/*.c firmware/sensor/avr/*.c)
SENSOR_HEADERS := $(wildcard firmware/sensor/*.h firmware/sensor/avr/*.h)
SENSOR_IMAGE := $(BUILD)/firmware/sensor.hex

.PHONY: firmware flash

all: firmware
firmware: $(SENSOR_IMAGE)

$(BUILD)/firmware/sensor.elf: $(SENSOR_SOURCES) $(SENSOR_HEADERS) firmware/rules.mk
	@mkdir -p $(@D)
	$(AVR_CC) $(AVR_FLAGS) -Ifirmware -o $@ $(SENSOR_SOURCES) -lm

$(BUILD)/firmware/%.hex: $(BUILD)/firmware/%.elf
	$(AVR_OBJCOPY) -O ihex -j .text -j .data $< $@

flash: $(SENSOR_IMAGE)
	$(if $(PORT),,$(error name the board's port, as in: make flash PORT=/dev/ttyACM0))
	$(AVRDUDE) -p atmega328p -c arduino -P '$(PORT)' -b '$(BAUD)' -D -U 'flash:w:$<:i'

# What is not under avr/ also builds for the host, where it is tested under the sanitizers.
$(BUILD)/obj/firmware/tests/%.o: BASE_FLAGS += -Itests -Wno-unused-parameter

SENSOR_TESTS := $(patsubst firmware/%.c,$(BUILD)/%,$(wildcard firmware/tests/test_*.c))

$(SENSOR_TESTS): $(BUILD)/%: $(BUILD)/obj/firmware/%.o \
		$(call objects,firmware/tests/rig.c $(wildcard firmware/sensor/*.c))
	@mkdir -p $(@D)
	$(LINK) -o $@ $^ -lm $(call pkg,--libs cmocka)

run-cmocka: $(SENSOR_TESTS)
