/* The input is steps, each a Modbus frame or a stretch of ADC codes: see fuzz_one(). */
#include "fuzz/fuzz.h"
#include "sensor/crc.h"
#include "sensor/rtu.h"
#include "tests/rig.h"

#define EXCEPTION_BIT 0x80
#define WRITE_COIL    5
#define BLOCKS_MAX    32

enum step {
    GOOD_FRAME, /* it is given its CRC */
    RAW_FRAME,
    BLOCKS,
    STEP_COUNT,
};

static struct board warm_board;
static struct rig_nvm warm_nvm;

static bool is_unchanged(const struct board *board, const uint8_t *before)
{
    return !memcmp((const uint8_t *)board, before, sizeof(*board));
}

static void hear_frame(struct board *board, struct input *input, bool gets_crc)
{
    struct input body = take_bytes(input, take_byte(input) % (RTU_FRAME_SIZE - CRC_SIZE + 1));
    uint8_t frame[RTU_FRAME_SIZE] = { 0 }, before[sizeof(*board)], level = board->relay.level;

    memcpy(frame, body.bytes, body.size);
    memcpy(before, board, sizeof(before));

    size_t length = gets_crc ? crc_append(frame, body.size) : body.size;
    bool is_sound = length >= 2 + CRC_SIZE && crc_is_right(frame, length);
    uint8_t slave = frame[0], function = frame[1];
    size_t replied = rtu_answer(board, frame, length);

    require((replied > 0) == (is_sound && slave == BOARD_ADDRESS && function < EXCEPTION_BIT));
    if (replied)
        require(replied <= sizeof(frame) && crc_is_right(frame, replied) && frame[0] == slave &&
                (frame[1] & ~EXCEPTION_BIT) == function);
    if (!is_sound || slave > BOARD_ADDRESS || frame[1] & EXCEPTION_BIT)
        require(is_unchanged(board, before));
    require(board->relay.level == level || function == WRITE_COIL);
}

static void measure(struct board *board, struct input *input)
{
    struct block block = block_with(ZERO);

    for (int pin = 0; pin < PIN_NTC; pin++) {
        uint16_t code = take_word(input) % ADC_COUNTS;

        for (int round = 0; round < BLOCK_ROUNDS; round++)
            block.codes.rounds[round][pin] = code;
    }
    feed(board, block, 1 + take_byte(input) % BLOCKS_MAX);
}

static void check_board(const struct board *board)
{
    char line[DISPLAY_COLUMNS];

    require(calibration_is_valid(&board->calibration));
    require(failsafe_settings_are_valid(&board->failsafe.settings));
    require(board->failsafe.cut_in_ms <= BOARD_MAX_CUT_AFTER_S * 1000);
    if (board->test.is_on)
        require(board->test.left_ms <= BOARD_MAX_LEASE_S * 1000 &&
                board->test.floor_uv >= BOARD_MIN_FLOOR_MV * 1000);
    board_say(board, 0, line);
    board_say(board, 1, line);
}

void fuzz_start(void)
{
    warm_board = ready_board();
    warm_nvm = rig_nvm;
}

void fuzz_one(struct input *input)
{
    struct board board = warm_board;

    rig_nvm = warm_nvm;
    while (input->size) {
        int step = take_byte(input) % STEP_COUNT;

        if (step == BLOCKS)
            measure(&board, input);
        else
            hear_frame(&board, input, step == GOOD_FRAME);
        check_board(&board);
    }
}
