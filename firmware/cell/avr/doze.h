/* Sleeping until an interrupt. sei() acts after the next instruction, so none slips in between. */
#pragma once

#include <avr/cpufunc.h>
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <stdbool.h>

/* Stops the CPU, but not its peripherals. Call with interrupts off; it turns them on. */
static inline void doze(void)
{
    SMCR = SLEEP_MODE_IDLE | _BV(SE);
    sei();
    sleep_cpu();
    _NOP(); /* simavr serves a pending interrupt one instruction later than the chip does */
}

/* Likewise, but stops everything except the watchdog. */
static inline void doze_deeply(void)
{
    SMCR = SLEEP_MODE_PWR_DOWN | _BV(SE);
    sleep_bod_disable();
    sei();
    sleep_cpu();
}

/* Waits for an interrupt to set the flag, and clears it. */
static inline void doze_until(volatile bool *flag)
{
    cli();
    while (!*flag) {
        doze();
        cli();
    }
    *flag = false;
    sei();
}
