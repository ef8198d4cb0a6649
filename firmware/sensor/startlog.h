/*
 * The summaries of the last starts, in a ring in EEPROM. A start writes one slot and nothing else,
 * so wear is even. It is shown only once it is whole, so a power cut never reuses a known number.
 */
#pragma once

#include "sensor/crc.h"
#include "sensor/registers.h"

struct start_slot {
    uint16_t summary[START_COUNT];
    uint8_t crc[CRC_SIZE];
};

struct startlog {
    uint16_t identity; /* 0 while it is empty */
    uint32_t newest;
    struct start_slot draft;
    bool is_writing;
    uint8_t written; /* bytes of the draft */
};

void startlog_load(struct startlog *log);

/* Numbers the draft, in which the rest has been filled in, and has it written. Returns the number.
 */
uint32_t startlog_add(struct startlog *log);

/* Call often. Never waits. */
void startlog_work(struct startlog *log);

/* All zeros, unless the slot is sound. */
void startlog_read(uint8_t index, struct start_slot *slot);
