/* Finds the good packets in the bytes from the line, and counts the bad ones. */
#pragma once

#include "cell/frame.h"

/* Starts zeroed. */
struct receiver {
    uint8_t bytes[1 + FRAME_SIZE]; /* the zero that wakes the chip may be read as something else */
    uint8_t length;                /* one more than fits stands for any more */
    uint16_t bad_count;            /* wraps round */
};

/* Returns true if the byte ends a good packet. Otherwise the packet holds nothing of use. */
bool receiver_add(struct receiver *receiver, uint8_t byte, uint8_t packet[PACKET_SIZE]);

/* The line has fallen silent, so a frame that is under way will never end. */
void receiver_abandon(struct receiver *receiver);
