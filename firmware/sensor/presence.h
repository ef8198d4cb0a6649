/*
 * Tells which analogue pins have something on them. A floating pin follows the pull-up to full
 * scale and can then be drained. A driven one resists the pull-up or, if it is clipped, the drain.
 */
#pragma once

#include "sensor/block.h"

/* A pin's state changes when this many probes in a row contradict it. */
#define PRESENCE_VOTES 3

/* Starts zeroed. It is right after PIN_COUNT * PRESENCE_VOTES probes. */
struct presence {
    bool driven[PIN_COUNT];
    uint8_t votes[PIN_COUNT];
    uint8_t next; /* the pin to probe next */
};

void presence_update(struct presence *presence, const struct block *block);
