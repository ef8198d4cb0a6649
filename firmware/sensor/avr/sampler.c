#include "sensor/avr/sampler.h"

#include <avr/interrupt.h>
#include <avr/pgmspace.h>
#include <stddef.h>
#include <util/atomic.h>

#include "sensor/avr/ticks.h"

#define MUX_CHIP    8
#define MUX_BANDGAP 14
#define MUX_GROUND  15
#define ON_SUPPLY   _BV(REFS0)
#define ON_BANDGAP  (_BV(REFS1) | _BV(REFS0))

/* Writing ADIF clears it. */
#define CLOCK_BY_128 (_BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0))
#define CONVERT      (_BV(ADEN) | _BV(ADSC) | _BV(ADIF) | _BV(ADIE) | CLOCK_BY_128)

/*
 * The chip's temperature needs the other reference, and the capacitor on AREF takes milliseconds
 * to follow. So it is read once in a cycle of blocks, with some thrown away before and after.
 */
#define CYCLE_BLOCKS   2048
#define CHIP_BLOCK     2
#define RECOVERY_BLOCK 3

/* A step of the script is a channel, or the probed pin with or without its pull-up. */
#define PROBED 0x10
#define PULLED 0x30

#define TWICE(...)  __VA_ARGS__, __VA_ARGS__
#define THRICE(...) TWICE(__VA_ARGS__), __VA_ARGS__
#define EIGHT(...)  TWICE(TWICE(TWICE(__VA_ARGS__)))

static const uint8_t script[] PROGMEM = {
    TWICE(EIGHT(PIN_VOLTAGE, PIN_LOW_RANGE, PIN_HIGH_RANGE)),
    PIN_NTC,
    TWICE(PULLED),
    THRICE(MUX_GROUND, PROBED),
    TWICE(THRICE(MUX_BANDGAP)),
    EIGHT(MUX_BANDGAP),
};
_Static_assert(sizeof(script) == BLOCK_CODES, "the script must match struct codes");

static struct block blocks[2];
static struct block *filling = blocks;
static struct block *volatile full;
static volatile uint8_t wanted_pin;
static volatile bool pause_is_put_off;
static uint8_t position;
static uint16_t cycle;
static uint16_t full_ticks, taken_ticks;

static inline void convert(void)
{
    uint8_t step = pgm_read_byte(&script[position]);
    uint8_t pull_ups = 0;

    if (filling->is_chip) {
        ADMUX = ON_BANDGAP | MUX_CHIP;
    } else if (step & PROBED) {
        if (position == offsetof(struct codes, pulling) / sizeof(uint16_t))
            filling->probed = wanted_pin;
        if (step == PULLED)
            pull_ups = (uint8_t)_BV(filling->probed);
        ADMUX = ON_SUPPLY | filling->probed;
    } else {
        ADMUX = ON_SUPPLY | step;
    }
    PORTC = (uint8_t)((PORTC & ~(_BV(PIN_COUNT) - 1)) | pull_ups);
    ADCSRA = CONVERT;
}

static inline void end_block(void)
{
    if (!full && (cycle == CHIP_BLOCK || cycle > RECOVERY_BLOCK)) {
        full_ticks = ticks_now();
        full = filling;
        filling = filling == blocks ? &blocks[1] : blocks;
    }
    if (cycle < CYCLE_BLOCKS - 1 || !pause_is_put_off)
        cycle = (cycle + 1) % CYCLE_BLOCKS;
    filling->is_chip = cycle <= CHIP_BLOCK;
    position = 0;
}

ISR(ADC_vect, __attribute__((flatten)))
{
    filling->sequence[position] = ADC;
    if (++position == BLOCK_CODES)
        end_block();
    convert();
}

void sampler_start(void)
{
    ADCSRA = 0;
    DIDR0 = _BV(PIN_COUNT) - 1;
    taken_ticks = ticks_now();
    filling->is_chip = true;
    convert();
}

bool sampler_has_block(void)
{
    bool has_block;

    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    has_block = full;
    return has_block;
}

const struct block *sampler_take(void)
{
    full->elapsed_us = (uint16_t)(full_ticks - taken_ticks) * TICK_US;
    taken_ticks = full_ticks;
    return full;
}

void sampler_release(uint8_t pin_to_probe, bool no_pause)
{
    pause_is_put_off = no_pause;
    wanted_pin = pin_to_probe;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    full = NULL;
}
