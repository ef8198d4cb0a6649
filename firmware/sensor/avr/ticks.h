/* Timer 1, running free. Differences are right for a second, which outlasts the watchdog. */
#pragma once

#include <avr/io.h>

#define TICK_US (256 / (F_CPU / 1000000))

static inline void ticks_start(void)
{
    TCCR1A = 0;
    TCCR1B = _BV(CS12);
}

/* Call with interrupts off: the two halves pass through a latch. */
static inline uint16_t ticks_now(void)
{
    return TCNT1;
}
