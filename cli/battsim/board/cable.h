/* The serial cable between the chip and the host, and its faults. Times are the board's. */
#pragma once

#include <event2/buffer.h>

#include "battsim/pty.h"

#define CABLE_REPLIES    64
#define CABLE_REPLY_SIZE 512

struct reply {
    int64_t ended_us;
    size_t length;
    uint8_t bytes[CABLE_REPLY_SIZE];
};

/* Starts zeroed, but for pty and requests. */
struct cable {
    struct pty *pty;
    struct evbuffer *requests; /* on their way to the chip */
    struct reply replies[CABLE_REPLIES];
    size_t first, count;
    int64_t delay_us;
    bool muted;
};

/* What does not fit the cable's buffers is lost. */
void cable_from_host(struct cable *cable, const uint8_t *bytes, size_t count);
void cable_from_chip(struct cable *cable, uint8_t byte, int64_t now_us);

/* Passes on each reply that is due, in one piece, so that a busy machine cannot tear it. */
void cable_deliver(struct cable *cable, int64_t now_us);
