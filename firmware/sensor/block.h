/* What the sampler hands to the meter: about 8 ms of ADC codes, in the order they were taken. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define ADC_COUNTS 1024
#define ADC_MAX    (ADC_COUNTS - 1)
#define BANDGAP_MV 1100 /* nominal; the calibration of the divider takes up its error */

#define BLOCK_ROUNDS   16
#define BANDGAP_CODES  8
#define DRAINING_CODES 5
#define SETTLING_CODES 6

/* A0 to A3. The first three make a round. */
enum pin {
    PIN_VOLTAGE,
    PIN_LOW_RANGE,
    PIN_HIGH_RANGE,
    PIN_NTC,
    PIN_COUNT,
};

struct codes {
    uint16_t rounds[BLOCK_ROUNDS][PIN_NTC];
    uint16_t ntc;

    /* One pin is probed: pulled up, then drained by converting ground and the pin in turn. */
    uint16_t pulling;
    uint16_t pulled;
    uint16_t draining[DRAINING_CODES];
    uint16_t drained;

    /* The bandgap is a weak source, so its first codes are wrong. */
    uint16_t settling[SETTLING_CODES];
    uint16_t reference[BANDGAP_CODES];
};

#define BLOCK_CODES (sizeof(struct codes) / sizeof(uint16_t))

struct block {
    uint32_t elapsed_us; /* since the block that the meter got before this one */
    bool is_chip;        /* every code is the chip's temperature, against the bandgap */
    uint8_t probed;      /* enum pin */
    union {
        struct codes codes;
        uint16_t sequence[BLOCK_CODES];
    };
};
