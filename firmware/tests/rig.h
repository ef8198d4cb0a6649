/* A board on the host, fed with made-up ADC codes. */
#pragma once

#include "sensor/board.h"
#include "sensor/nvm.h"

#define BLOCK_US 8000
#define ZERO     512 /* the code of A1 at 0 A; a count is 0.1 A */

/* The EEPROM. It is busy for good once it has taken `writes_left` more bytes. */
extern struct rig_nvm {
    uint8_t bytes[NVM_SIZE];
    int writes[NVM_SIZE];
    int writes_left;
} rig_nvm;

/* Every pin is driven, and the battery is at 12.52 V. */
struct block block_with(uint16_t current_code);

void feed(struct board *board, struct block block, int count);

/* A board that has just started with a blank EEPROM, and one that has warmed up too. */
struct board new_board(void);
struct board ready_board(void);
