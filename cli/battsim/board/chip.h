/* An ATmega328P at 16 MHz, in simavr. It knows nothing of real time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "battsim/board/lcd.h"

#define CHIP_STEP_US     100
#define CHIP_EEPROM_SIZE 1024

enum pin_level {
    PIN_FLOATING,
    PIN_LOW,
    PIN_HIGH,
};

struct chip;

struct chip_handlers {
    /* A conversion starts: returns its code. Bit n of pull_ups is the pull-up of An. */
    uint16_t (*convert)(void *context, uint8_t admux, uint8_t pull_ups);
    void (*transmit)(void *context, uint8_t byte);
};

/* An image that does not start at address 0 is taken for a bootloader, and entered at reset. */
struct chip *chip_new(const char *image, const struct chip_handlers *handlers, void *context,
                      struct error *error);
void chip_free(struct chip *chip);

/* Runs for CHIP_STEP_US. Fails if the program has crashed. */
int chip_step(struct chip *chip, struct error *error);

/* Whether the last byte has had its time on the wire, at the rate that the UART is set to. */
bool chip_can_receive(const struct chip *chip);
void chip_receive(struct chip *chip, uint8_t byte);

/* Pulls the reset pin. Without a bootloader, the chip then lies idle for as long as one would. */
void chip_reset(struct chip *chip, int bootloader_ms);

/* Takes the power away and brings it back. Unlike a reset, this scrambles the RAM. */
void chip_power_cycle(struct chip *chip, unsigned short random[3]);

/* Sends the program into an endless loop. */
void chip_hang(struct chip *chip, bool interrupts_on);

enum pin_level chip_relay_pin(const struct chip *chip);
bool chip_test_pin_is_high(const struct chip *chip);

/* The second returns NULL until the first is called. */
void chip_fit_display(struct chip *chip);
const struct lcd *chip_display(const struct chip *chip);

/* The most that its stack has held so far. */
int chip_stack_bytes(const struct chip *chip);

/* CHIP_EEPROM_SIZE bytes, which the caller may also change. */
uint8_t *chip_eeprom(const struct chip *chip);

/* The share of its cycles so far in which the CPU was awake. */
double chip_busy_share(const struct chip *chip);
