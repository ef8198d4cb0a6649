/* The ring's CRC and its COBS framing. They are inline so that the daemon can include them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cell/packet.h"

/* COBS adds one byte to a packet this short. The zeros around a frame are not counted. */
#define FRAME_SIZE (PACKET_SIZE + 1)

static inline uint16_t frame_get_word(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | (uint16_t)bytes[1] << 8);
}

static inline void frame_put_word(uint8_t *bytes, uint16_t word)
{
    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)(word >> 8);
}

/* CRC-16/XMODEM, a byte at a time: the polynomial is x^16 + x^12 + x^5 + 1. */
static inline uint16_t frame_crc(const uint8_t *bytes, size_t length)
{
    uint16_t crc = 0;

    while (length--) {
        uint16_t top = (uint8_t)(crc >> 8 ^ *bytes++);

        top ^= top >> 4;
        crc = (uint16_t)(crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc;
}

/* The packet has its CRC already. */
static inline void frame_encode(const uint8_t packet[PACKET_SIZE], uint8_t frame[FRAME_SIZE])
{
    uint8_t distance = 1; /* to the next zero, or to the end */

    for (uint8_t at = PACKET_SIZE; at > 0; at--) {
        uint8_t byte = packet[at - 1];

        frame[at] = byte ? byte : distance;
        distance = byte ? (uint8_t)(distance + 1) : 1;
    }
    frame[0] = distance;
}

/* Fails unless the bytes are COBS. It does not check the CRC. */
static inline bool frame_decode(const uint8_t frame[FRAME_SIZE], uint8_t packet[PACKET_SIZE])
{
    unsigned next_zero = frame[0];

    for (unsigned at = 1; at < FRAME_SIZE; at++) {
        if (!frame[at])
            return false;
        packet[at - 1] = at == next_zero ? 0 : frame[at];
        if (at == next_zero)
            next_zero += frame[at];
    }
    return next_zero == FRAME_SIZE;
}
