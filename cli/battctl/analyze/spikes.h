/* Finds the brief excursions of a voltage or a current. One that lasts is a step, and no spike. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SPIKES_KEPT 10

struct spike {
    int64_t time_ms;     /* of its peak */
    int64_t duration_ms; /* -1 if it shows only in the extremes of one row */
    double base, peak;
};

struct spikes {
    double threshold;
    int64_t count;
    int kept;
    struct spike largest[SPIKES_KEPT]; /* the largest first */

    /* Private to spikes.c. */
    double base;
    int64_t calm_ms;
    bool rising;
    struct spike open;
};

void spikes_init(struct spikes *spikes, double threshold);

/* Any of the numbers may be unknown. */
void spikes_step(struct spikes *spikes, int64_t time_ms, double mean, double low, double high);

void spikes_mark_gap(struct spikes *spikes);
