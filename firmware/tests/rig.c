#include "rig.h"

#include "unit/check.h"

#define GAIN_UA 100000

struct rig_nvm rig_nvm;

void nvm_read(uint16_t address, void *bytes, uint8_t count)
{
    memcpy(bytes, &rig_nvm.bytes[address], count);
}

void nvm_write(uint16_t address, uint8_t byte)
{
    rig_nvm.bytes[address] = byte;
    rig_nvm.writes[address]++;
    rig_nvm.writes_left--;
}

bool nvm_is_idle(void)
{
    return rig_nvm.writes_left > 0;
}

static void fill(uint16_t *codes, size_t count, uint16_t code)
{
    while (count--)
        *codes++ = code;
}

struct block block_with(uint16_t current_code)
{
    struct block block = { .elapsed_us = BLOCK_US };

    fill(block.sequence, BLOCK_CODES, 640);
    fill(block.codes.reference, BANDGAP_CODES, 225);
    for (int round = 0; round < BLOCK_ROUNDS; round++)
        block.codes.rounds[round][PIN_LOW_RANGE] = current_code;
    return block;
}

void feed(struct board *board, struct block block, int count)
{
    while (count--) {
        block.probed = board->meter.presence.next;
        board_add_block(board, &block);
    }
}

struct board new_board(void)
{
    struct board board = { .boot_count = 1 };
    uint16_t range[RANGE_COUNT] = { [RANGE_ZERO] = ZERO * 64 };

    rig_nvm = (struct rig_nvm){ .writes_left = INT32_MAX };
    memset(rig_nvm.bytes, 0xFF, sizeof(rig_nvm.bytes));
    put_long(&range[RANGE_GAIN_ABOVE_UA], GAIN_UA);
    put_long(&range[RANGE_GAIN_BELOW_UA], GAIN_UA);
    failsafe_settings_reset(&board.failsafe.settings);
    calibration_reset(&board.calibration);
    assert_int_equal(board_write_holding(&board, HOLDING_LOW_RANGE, RANGE_COUNT, range), ACCEPTED);
    return board;
}

struct board ready_board(void)
{
    struct board board = new_board();

    while (!meter_is_ready(&board.meter))
        feed(&board, block_with(ZERO), 1);
    return board;
}
