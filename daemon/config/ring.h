/* The settings of a battery's cell modules. */
#pragma once

#include "config/devices.h"

struct ring_settings {
    bool enabled;
    char device[PATH_SIZE];
    int cells;
    int64_t round_ms;   /* the usual time between two readings of every cell */
    int64_t timeout_ms; /* without such a reading, before the ring counts as broken */
    int64_t startup_ms; /* that the first one may take on top of that */
};
