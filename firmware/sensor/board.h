/* The board as a Modbus master sees it: the meaning of each register and coil. */
#pragma once

#include "sensor/meter.h"

/* Modbus's exception codes. */
enum refusal {
    ACCEPTED = 0,
    ILLEGAL_FUNCTION = 1,
    ILLEGAL_ADDRESS = 2,
    ILLEGAL_VALUE = 3,
};

enum relay_level {
    RELAY_FLOATING,
    RELAY_LOW,
    RELAY_HIGH,
};

struct board {
    struct meter meter;
    struct calibration calibration;
    bool calibration_lost;
    bool calibration_unsaved; /* set by a write; whoever saves it clears this */
    uint8_t relay;            /* enum relay_level */
    uint16_t boot_count;
    uint16_t echo;
    uint16_t inputs[INPUT_COUNT];
};

/* The caller keeps addresses within INPUT_COUNT and HOLDING_END. */
void board_read_inputs(struct board *board, uint8_t first, uint8_t count, uint16_t *values);
void board_read_holding(struct board *board, uint8_t first, uint8_t count, uint16_t *values);

/* Changes nothing if it refuses. A new calibration starts a new window. */
enum refusal board_write_holding(struct board *board, uint8_t first, uint8_t count,
                                 const uint16_t *values);
