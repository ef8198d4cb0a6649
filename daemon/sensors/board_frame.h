/* Turns one read of the sensor board's input registers into a sample. */
#pragma once

#include <stdbool.h>

#include "core/sample.h"
#include "sensors/calibration.h"

/* What the previous read said. Zeroed, there was none. */
struct board_counters {
    bool known;
    uint16_t boot_count;
    uint32_t uptime_ms, in_cas, out_cas;
};

/* Refuses a device that is not ours, or whose map this daemon does not know. */
int board_frame_check(const uint16_t *inputs, struct error *error);

/* Fills in all but the time. Returns true if the board has restarted since the previous read. */
bool board_frame_decode(const uint16_t *inputs, struct board_counters *counters,
                        struct sample *sample);
