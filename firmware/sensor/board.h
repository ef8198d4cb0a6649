/* The board as a Modbus master sees it: the meaning of each register and coil. */
#pragma once

#include "sensor/failsafe.h"
#include "sensor/meter.h"

/* Modbus's exception codes. */
enum refusal {
    ACCEPTED = 0,
    ILLEGAL_FUNCTION = 1,
    ILLEGAL_ADDRESS = 2,
    ILLEGAL_VALUE = 3,
};

struct board {
    struct meter meter;
    struct calibration calibration;
    struct failsafe failsafe;
    struct relay relay;
    bool calibration_lost;
    uint16_t boot_count;
    uint16_t charge_epoch; /* 0 until one is restored or, by the time the meter is ready, drawn */
    uint16_t drawn_epoch;  /* the last that was drawn, even before a loss of power */
    uint16_t noise;        /* a hash of the ADC's first codes */
    uint16_t echo;
    uint16_t inputs[INPUT_COUNT];

    /* Set by a change; whoever saves it clears these. */
    bool calibration_unsaved, failsafe_unsaved, epoch_unsaved;
};

/* Measures a block and runs the fail-safe, which may change the relay. */
void board_add_block(struct board *board, const struct block *block);

/* The caller keeps addresses within INPUT_COUNT and HOLDING_COUNT. */
void board_read_inputs(struct board *board, uint8_t first, uint8_t count, uint16_t *values);
void board_read_holding(struct board *board, uint8_t first, uint8_t count, uint16_t *values);

/* Changes nothing if it refuses. A write stays within one group of registers. A new calibration
 * starts a new window. */
enum refusal board_write_holding(struct board *board, uint8_t first, uint8_t count,
                                 const uint16_t *values);
