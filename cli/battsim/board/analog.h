/* The sensors and the chip's analogue side: from the battery's terminals to ADC codes. */
#pragma once

#include <stdint.h>

#include "battsim/board/settings.h"
#include "battsim/terminals.h"

struct analog {
    const struct settings *settings;
    unsigned short random[3];
    double held_v;                /* on the sampling capacitor */
    double stray_v[SENSOR_COUNT]; /* on each pin's own capacitance */
    double reference_v;           /* on the capacitor at AREF */
};

void analog_init(struct analog *analog, const struct settings *settings);

/* One conversion. Floating pins, pull-ups and slow references behave as they do on a board. */
uint16_t analog_convert(struct analog *analog, const struct terminals *terminals, uint8_t admux,
                        uint8_t pull_ups);
