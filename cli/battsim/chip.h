/* An ATmega328P in simavr. It knows nothing of real time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define CHIP_EEPROM_SIZE 1024

enum pin_level {
    PIN_FLOATING,
    PIN_LOW,
    PIN_HIGH,
};

enum chip_port {
    CHIP_PORT_B,
    CHIP_PORT_C,
    CHIP_PORT_D,
};

/* The time since it was made, and how much of that the CPU slept. */
struct chip_times {
    double total_s;
    double asleep_s;       /* in any mode */
    double powered_down_s; /* in the deepest */
};

struct avr_t;
struct chip;

struct chip_handlers {
    /* A conversion starts: returns its code. Bit n of pull_ups is the pull-up of An. */
    uint16_t (*convert)(void *context, uint8_t admux, uint8_t pull_ups);
    void (*transmit)(void *context, uint8_t byte);
    /* Port B drives other pins high than it did. May be NULL. */
    void (*drive)(void *context, uint8_t high_pins);
};

/* An image that does not start at address 0 is taken for a bootloader, and entered at reset. */
struct chip *chip_new(const char *image, int mhz, const struct chip_handlers *handlers,
                      void *context, struct error *error);
void chip_free(struct chip *chip);

/* Fails if the program has crashed. */
int chip_run(struct chip *chip, int duration_us, struct error *error);

/* How long it has run. Within a handler, that is up to the present instruction. */
int64_t chip_time_us(const struct chip *chip);

/* What the UART is set to. */
double chip_baud(const struct chip *chip);

/* Gives a byte its true 10 bits, where simavr has 11, until the program next sets the rate. */
void chip_correct_byte_time(struct chip *chip);

/* Whether the last byte has had its time on the wire, at the rate that the UART is set to. */
bool chip_can_receive(const struct chip *chip);

/* The start bit comes now. In power-down the byte is lost, or garbled if its edge wakes the chip.
 */
void chip_receive(struct chip *chip, uint8_t byte);

/* Pulls the reset pin. Without a bootloader, the chip then lies idle for as long as one would. */
void chip_reset(struct chip *chip, int bootloader_ms);

/* Takes the power away and brings it back. Unlike a reset, this scrambles the RAM. */
void chip_power_cycle(struct chip *chip, unsigned short random[3]);

/* Sends the program into an endless loop. */
void chip_hang(struct chip *chip, bool interrupts_on);

enum pin_level chip_pin(const struct chip *chip, enum chip_port port, int bit);

/* For fitting simavr's own parts. */
struct avr_t *chip_avr(const struct chip *chip);

/* The most that its stack has held so far. */
int chip_stack_bytes(const struct chip *chip);

/* CHIP_EEPROM_SIZE bytes, which the caller may also change. */
uint8_t *chip_eeprom(const struct chip *chip);

struct chip_times chip_times(const struct chip *chip);
