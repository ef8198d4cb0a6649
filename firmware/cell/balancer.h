/* Measures the cell, and decides whether to dump its charge. */
#pragma once

#include <stdbool.h>

#include "cell/settings.h"

/* Starts zeroed. The readings are coded as the ring carries them. */
struct balancer {
    uint16_t millivolts;
    uint8_t board_temperature, cell_temperature;
    bool too_hot; /* or the board's temperature is unknown */
    bool dumping;
    bool allowed; /* until the caller sets this, it only measures */
};

/* The dump load is off while it measures, so that the drop in the leads does not count. */
void balancer_step(struct balancer *balancer, const struct settings *settings);
