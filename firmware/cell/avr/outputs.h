#pragma once

#include <avr/io.h>
#include <stdbool.h>

#include "cell/pins.h"

/* Inlined, it is a single instruction, which an interrupt cannot split. */
static inline __attribute__((always_inline)) void output_set(uint8_t pin, bool on)
{
    if (on)
        PORTB |= pin;
    else
        PORTB &= (uint8_t)~pin;
}
