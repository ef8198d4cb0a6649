/* The portable part of the firmware, on the host: what would take days in the simulator. */

#include <stdlib.h>

#include "rig.h"
#include "sensor/crc.h"
#include "sensor/rtu.h"
#include "unit/check.h"

static void counters_and_uptime_wrap(void **state)
{
    struct board board = ready_board();
    uint16_t inputs[INPUT_COUNT];

    board.meter.charge_in_cas = board.meter.charge_out_cas = board.meter.uptime_ms = UINT32_MAX;
    feed(&board, block_with(ZERO + 100), 125);
    feed(&board, block_with(ZERO - 200), 125);
    board_read_inputs(&board, 0, INPUT_COUNT, inputs);
    assert_int_equal(get_long(&inputs[INPUT_CHARGE_IN_CAS]), 999);
    assert_int_equal(get_long(&inputs[INPUT_CHARGE_OUT_CAS]), 1999);
    assert_int_equal(get_long(&inputs[INPUT_UPTIME_MS]), 1999);
}

static void the_gap_for_the_chip_temperature_is_counted(void **state)
{
    struct board board = ready_board();
    struct block chip = { .elapsed_us = 1000000 - BLOCK_US, .is_chip = true };

    feed(&board, chip, 1);
    feed(&board, block_with(ZERO + 100), 1);
    assert_int_equal(board.meter.charge_in_cas, 1000);
}

static void noise_around_zero_fills_neither_counter(void **state)
{
    struct board board = ready_board();

    for (int i = 0; i < 10000; i++)
        feed(&board, block_with(i % 2 ? ZERO + 1 : ZERO - 1), 1);
    assert_int_equal(board.meter.charge_in_cas, 0);
    assert_int_equal(board.meter.charge_out_cas, 0);
}

static void a_window_left_open_for_weeks_stays_right(void **state)
{
    const uint32_t blocks = (UINT32_C(1) << 27) - 1;
    const struct spread amps = { -2000000000, -2000000000, -2000000000 };
    const struct reading reading = { .current = amps, .clipped = BLOCK_ROUNDS };
    struct window window = {
        .blocks = blocks,
        .clipped = blocks * BLOCK_ROUNDS,
        .current = { (int64_t)blocks * amps.mean, amps.min, amps.max },
    };
    uint16_t inputs[INPUT_COUNT];

    window_add(&window, &reading);
    window_add(&window, &reading);
    window_report(&window, inputs);
    assert_true(window.blocks < blocks);
    assert_int_equal((int32_t)get_long(&inputs[INPUT_CURRENT_MA]), -2000000);
    assert_int_equal(inputs[INPUT_CLIPPED_PERMILLE], 1000);
}

static void one_odd_probe_does_not_lose_a_sensor(void **state)
{
    struct board board = ready_board();
    struct block odd = block_with(ZERO);

    odd.codes.pulled = ADC_MAX;
    for (int i = 0; i < 4 * PIN_COUNT; i++) {
        feed(&board, odd, PRESENCE_VOTES - 1);
        feed(&board, block_with(ZERO), 1);
    }
    assert_int_equal(board.meter.window.flags,
                     FLAG_LOW_RANGE_FITTED | FLAG_HIGH_RANGE_FITTED | FLAG_NTC_FITTED);
}

/* Mostly well formed, with a right CRC, so that the frames get past the first checks. */
static size_t random_request(uint8_t *frame, unsigned short seed[3])
{
    size_t length = nrand48(seed) % 4 ? 6 : (size_t)nrand48(seed) % (RTU_FRAME_SIZE - 1);

    for (size_t i = 0; i < RTU_FRAME_SIZE; i++)
        frame[i] = (uint8_t)nrand48(seed);
    frame[0] = BOARD_ADDRESS;
    frame[1] %= 17;
    if (nrand48(seed) % 4) {
        frame[2] = frame[4] = 0;
        frame[3] %= 80;
        if (frame[1] == 4 && nrand48(seed) % 2) { /* the starts and the trace */
            frame[2] = (uint8_t)(nrand48(seed) % 6);
            frame[3] = (uint8_t)nrand48(seed);
        }
        frame[5] %= 40;
        frame[6] = (uint8_t)(2 * frame[5]);
        if (frame[1] == 16)
            length = 7U + frame[6];
    }
    return crc_append(frame, length);
}

static void random_requests_get_sound_replies_and_leave_sound_settings(void **state)
{
    struct board board = ready_board();
    unsigned short seed[3] = { 1, 2, 3 };
    int accepted = 0;

    for (int i = 0; i < 50000; i++) {
        uint8_t frame[RTU_FRAME_SIZE];
        size_t request = random_request(frame, seed);
        size_t reply = rtu_answer(&board, frame, request);

        assert_true(request < 4 ? reply == 0 : crc_is_right(frame, reply));
        assert_true(calibration_is_valid(&board.calibration));
        assert_true(failsafe_settings_are_valid(&board.failsafe.settings));
        accepted += reply > 5;
        feed(&board, block_with((uint16_t)(nrand48(seed) % ADC_COUNTS)), 1);
    }
    assert_true(accepted > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counters_and_uptime_wrap),
        cmocka_unit_test(the_gap_for_the_chip_temperature_is_counted),
        cmocka_unit_test(noise_around_zero_fills_neither_counter),
        cmocka_unit_test(a_window_left_open_for_weeks_stays_right),
        cmocka_unit_test(one_odd_probe_does_not_lose_a_sensor),
        cmocka_unit_test(random_requests_get_sound_replies_and_leave_sound_settings),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
