/* One link of the ring, which carries bytes one way at 2400 baud. Times are the pack's. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WIRE_BYTE_US    4167
#define WIRE_QUEUE_SIZE 512

/* Starts zeroed, but for the seed. */
struct wire {
    bool cut;
    double corrupt_pct;
    unsigned short random[3];
    unsigned long carried, corrupted;

    struct wire_byte {
        int64_t start_us;
        uint8_t value;
    } queue[WIRE_QUEUE_SIZE];
    size_t first, count;
    int64_t free_us;
};

/* The byte starts as soon as the one before it has ended. What does not fit the queue is lost. */
void wire_send(struct wire *wire, uint8_t value, int64_t now_us);

/* Takes the next byte, if it has started by that time. */
bool wire_take(struct wire *wire, int64_t by_us, struct wire_byte *byte);
