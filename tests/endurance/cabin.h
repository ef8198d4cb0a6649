/* A solar cabin with four LiFePO4 cells of 100 Ah, as it truly is. It outlives the daemon. */
#pragma once

#include <stdbool.h>

#include "base/duration.h"
#include "endurance/host.h"

#define CABIN_CELLS 4
#define LOAD_GPIO   17

enum mishap {
    MISHAP_NONE,
    MISHAP_RESTART,
    MISHAP_REBOOT,
    MISHAP_POWER_CUT,
    MISHAP_RELOAD,
    MISHAP_BOARD_RESET,
    MISHAP_UNPLUGGED,
    MISHAP_LOOSE_WIRE,
    MISHAP_RING_CUT,
    MISHAP_NO_NETWORK,
    MISHAP_LOW_CELL, /* as one module reads it */
    MISHAP_COUNT,
};

struct cabin {
    struct host host;
    int64_t year_ms; /* in which the seasons go round once, from midwinter */
    unsigned short weather_seed[3];
    double sunshine; /* today's, from 0 to 1 */
    enum mishap mishap;

    bool load_on, charger_on;
    double soc_pct, voltage_v, current_a, temperature_c;
    double in_ah, out_ah;

    /* The board's, which run on while the host is down. They wrap only when they are read. */
    int epoch;
    double counted_in_cas, counted_out_cas;
};

extern struct cabin *cabin;

/* Makes `cabin`, in memory that is shared with child processes. */
void cabin_open(int64_t year_ms, unsigned short seed);

/* Lets a few seconds pass. */
void cabin_step(int64_t step_ms);

/* Prints a line of JSON with the true time, and these fields. */
void cabin_report(const char *kind, const char *format, ...) __attribute__((format(printf, 2, 3)));
