#include "sensor/board.h"

#include <string.h>

#define FIRMWARE_VERSION 1

static uint16_t own_flags(const struct board *board)
{
    return (uint16_t)((board->relay != RELAY_FLOATING ? FLAG_RELAY_DRIVEN : 0) |
                      (board->relay == RELAY_HIGH ? FLAG_RELAY_HIGH : 0) |
                      (board->calibration_lost ? FLAG_CALIBRATION_LOST : 0));
}

void board_read_inputs(struct board *board, uint8_t first, uint8_t count, uint16_t *values)
{
    uint16_t *inputs = board->inputs;

    inputs[INPUT_MAGIC] = BOARD_MAGIC;
    inputs[INPUT_MAP_VERSION] = BOARD_MAP_VERSION;
    inputs[INPUT_FIRMWARE_VERSION] = FIRMWARE_VERSION;
    inputs[INPUT_BOOT_COUNT] = board->boot_count;
    inputs[INPUT_CHARGE_EPOCH] = board->boot_count ? board->boot_count : 1;
    meter_report(&board->meter, &board->calibration, inputs);
    if (first <= INPUT_FLAGS && first + count > INPUT_FLAGS) {
        meter_close_window(&board->meter, inputs);
        inputs[INPUT_FLAGS] |= own_flags(board);
    }
    memcpy(values, &inputs[first], count * sizeof(*values));
}

void board_read_holding(struct board *board, uint8_t first, uint8_t count, uint16_t *values)
{
    for (uint8_t address = first; address < first + count; address++) {
        if (address >= HOLDING_CALIBRATED)
            *values++ = calibration_word(&board->calibration, address);
        else
            *values++ = address == HOLDING_ECHO ? board->echo : 0;
    }
}

static void adopt(struct board *board, const struct calibration *calibration)
{
    board->calibration = *calibration;
    board->calibration_lost = false;
    board->calibration_unsaved = true;
    board->meter.window = (struct window){ .blocks = 0 };
}

static enum refusal write_controls(struct board *board, uint8_t first, uint8_t count,
                                   const uint16_t *values)
{
    int last = first + count - 1;

    if (last > HOLDING_RESET_CALIBRATION)
        return ILLEGAL_ADDRESS;
    if (last == HOLDING_RESET_CALIBRATION) {
        struct calibration defaults;

        if (values[count - 1] != BOARD_MAGIC)
            return ILLEGAL_VALUE;
        calibration_reset(&defaults);
        adopt(board, &defaults);
    }
    if (first == HOLDING_ECHO)
        board->echo = values[0];
    return ACCEPTED;
}

enum refusal board_write_holding(struct board *board, uint8_t first, uint8_t count,
                                 const uint16_t *values)
{
    struct calibration proposed = board->calibration;

    if (first < HOLDING_CALIBRATED)
        return write_controls(board, first, count, values);
    memcpy(&proposed.words[first - HOLDING_CALIBRATED], values, count * sizeof(*values));
    if (!calibration_is_valid(&proposed))
        return ILLEGAL_VALUE;
    adopt(board, &proposed);
    return ACCEPTED;
}
