/* What the modules on a pack's cells yield. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CELLS_MAX 128

struct cell_reading {
    int64_t time_ms; /* when its module measured the voltage, as near as is known */
    double voltage_v;
    double temperature_c, board_temperature_c; /* NAN with no sensor, or no recent reading */
    bool balancing, too_hot;                   /* the board is too hot to balance */
};

/* One reading of every cell, from the pack's negative end or wherever the ring begins. */
struct cells {
    int count;       /* 0 if there is no valid reading */
    int64_t time_ms; /* when the last of them arrived */
    struct cell_reading items[CELLS_MAX];
};
