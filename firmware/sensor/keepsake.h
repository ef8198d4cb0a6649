/*
 * What outlives a reset in RAM that the start-up code leaves alone. There are two copies with a
 * checksum, written one after the other, because a reset can come in the middle of a write.
 */
#pragma once

#include "sensor/board.h"
#include "sensor/crc.h"

struct keepsake_values {
    uint32_t charge_in_cas, charge_out_cas;
    uint32_t cut_in_ms;
    uint32_t clock_ds;
    uint16_t test_rest_ms;
    uint16_t charge_epoch;
    struct relay relay; /* a reset may come before the EEPROM has it */
    uint8_t magic;      /* with the CRC alone, random RAM would pass once in 32,768 starts */
};

#define KEEPSAKE_COPIES 2
#define KEEPSAKE_SIZE   (sizeof(struct keepsake_values) + CRC_SIZE)

struct keepsake {
    volatile uint8_t copies[KEEPSAKE_COPIES][KEEPSAKE_SIZE];
};

/* Call before a change can be reported, so that a reset never takes a counter back. */
void keepsake_save(struct keepsake *keepsake, const struct board *board);

/* Changes nothing unless a copy is sound, which after a loss of power neither is. */
void keepsake_restore(const struct keepsake *keepsake, struct board *board);
