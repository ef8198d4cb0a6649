/* The fail-safe's rules and what outlives a reset, on the host. */

#include <stdlib.h>
#include <string.h>

#include "rig.h"
#include "sensor/keepsake.h"
#include "unit/check.h"

#define SILENCE_S         30
#define CUT_MV            11800
#define CUT_DELAY_S       60
#define RECONNECT_MV      12600
#define RECONNECT_DELAY_S 120
#define MIN_OFF_S         300
#define SLACK_S           3 /* a delay starts after one glance, and ends with another */

#define LOW_MV     11500
#define BETWEEN_MV 12200
#define CHARGED_MV 13500

static enum refusal set(struct board *board, enum failsafe_register offset, uint32_t value)
{
    uint16_t words[2];

    put_long(words, value);
    return board_write_holding(board, (uint8_t)(HOLDING_FAILSAFE + offset), 2, words);
}

static enum refusal set_word(struct board *board, uint8_t address, uint16_t value)
{
    return board_write_holding(board, address, 1, &value);
}

static uint16_t poll_flags(struct board *board)
{
    uint16_t flags;

    board_read_inputs(board, INPUT_FLAGS, 1, &flags);
    return flags;
}

static struct board armed_board(void)
{
    struct board board = ready_board();

    set(&board, FAILSAFE_CUT_MV, CUT_MV);
    set(&board, FAILSAFE_CUT_DELAY_S, CUT_DELAY_S);
    set(&board, FAILSAFE_RECONNECT_MV, RECONNECT_MV);
    set(&board, FAILSAFE_RECONNECT_DELAY_S, RECONNECT_DELAY_S);
    set(&board, FAILSAFE_MIN_OFF_S, MIN_OFF_S);
    assert_int_equal(set(&board, FAILSAFE_SILENCE_S, SILENCE_S), ACCEPTED);
    failsafe_obey(&board.failsafe, &board.relay, true);
    poll_flags(&board);
    return board;
}

static struct block block_at(int voltage_mv)
{
    struct block block = block_with(ZERO);
    int code = voltage_mv * block.codes.reference[0] / (4 * BANDGAP_MV);

    for (int round = 0; round < BLOCK_ROUNDS; round++)
        block.codes.rounds[round][PIN_VOLTAGE] = (uint16_t)code;
    return block;
}

static void run(struct board *board, struct block block, int seconds)
{
    feed(board, block, seconds * (1000000 / BLOCK_US));
}

static void hold(struct board *board, int voltage_mv, int seconds)
{
    run(board, block_at(voltage_mv), seconds);
}

static void expect_move(struct board *board, int voltage_mv, int after_s, enum relay_level level)
{
    hold(board, voltage_mv, after_s);
    assert_int_not_equal(board->relay.level, level);
    hold(board, voltage_mv, SLACK_S);
    assert_int_equal(board->relay.level, level);
}

static void it_cuts_and_reconnects_at_either_level(void **state)
{
    for (uint16_t high = 0; high <= 1; high++) {
        struct board board = armed_board();

        set_word(&board, HOLDING_FAILSAFE + FAILSAFE_CONNECTED_LEVEL, high);
        failsafe_obey(&board.failsafe, &board.relay, high);
        expect_move(&board, LOW_MV, SILENCE_S + CUT_DELAY_S, high ? RELAY_LOW : RELAY_HIGH);
        hold(&board, BETWEEN_MV, 2 * MIN_OFF_S);
        expect_move(&board, CHARGED_MV, RECONNECT_DELAY_S, high ? RELAY_HIGH : RELAY_LOW);
        assert_true(poll_flags(&board) & FLAG_FAILSAFE_ACTED);
        failsafe_obey(&board.failsafe, &board.relay, high);
        assert_false(poll_flags(&board) & FLAG_FAILSAFE_ACTED);
    }
}

static void a_load_that_the_master_cut_stays_off_for_the_minimum_time(void **state)
{
    struct board board = armed_board();

    hold(&board, CHARGED_MV, 2 * MIN_OFF_S);
    assert_false(board.relay.moved_by_board);
    failsafe_obey(&board.failsafe, &board.relay, false);
    expect_move(&board, CHARGED_MV, MIN_OFF_S - 1, RELAY_HIGH);
}

static void it_does_nothing_while_off_or_polled(void **state)
{
    struct board off = armed_board();
    struct board polled = armed_board();

    set(&off, FAILSAFE_SILENCE_S, 0);
    for (int i = 0; i < 20; i++) {
        hold(&off, LOW_MV, SILENCE_S + CUT_DELAY_S - 1);
        hold(&polled, LOW_MV, SILENCE_S + CUT_DELAY_S - 1);
        poll_flags(&polled);
    }
    assert_int_equal(off.relay.level, RELAY_HIGH);
    assert_int_equal(polled.relay.level, RELAY_HIGH);
}

static void engine_starts_do_not_add_up_to_a_cut(void **state)
{
    struct board board = armed_board();

    for (int i = 0; i < 100; i++) {
        hold(&board, 9200, 5);
        hold(&board, BETWEEN_MV, 3);
    }
    assert_false(board.relay.moved_by_board);
}

static void ripple_and_a_few_clipped_spikes_do_not_put_off_a_cut(void **state)
{
    struct board board = armed_board();
    struct block crest = block_at(BETWEEN_MV);

    crest.codes.rounds[0][PIN_VOLTAGE] = ADC_MAX;
    for (int i = 0; i < (SILENCE_S + CUT_DELAY_S + SLACK_S) * 25; i++) {
        feed(&board, block_at(11000), 4);
        feed(&board, crest, 1);
    }
    assert_int_equal(board.relay.level, RELAY_LOW);
}

static void a_faulty_reading_moves_nothing(void **state)
{
    for (int connected = 0; connected <= 1; connected++) {
        int voltage_mv = connected ? 8000 : CHARGED_MV;
        struct block faults[] = { block_at(voltage_mv), block_at(voltage_mv),
                                  block_at(CUT_MV / 4 - 50), block_at(voltage_mv) };
        const size_t count = sizeof(faults) / sizeof(faults[0]);

        faults[0].codes.pulled = ADC_MAX; /* an open wire */
        faults[1].codes.rounds[0][PIN_VOLTAGE] = ADC_MAX;
        for (size_t i = 0; i < count; i++) {
            struct board board = armed_board();

            board.calibration_lost = i == count - 1;
            failsafe_obey(&board.failsafe, &board.relay, connected);
            run(&board, faults[i], 2 * MIN_OFF_S);
            assert_false(board.relay.moved_by_board);

            board.calibration_lost = false;
            hold(&board, voltage_mv, RECONNECT_DELAY_S + SLACK_S);
            assert_true(board.relay.moved_by_board);
        }
    }
}

static void the_longest_times_hold_after_the_clock_has_wrapped(void **state)
{
    struct board board = armed_board();
    struct block healthy = block_at(BETWEEN_MV);
    struct block low = block_at(LOW_MV);

    set(&board, FAILSAFE_SILENCE_S, FAILSAFE_MAX_S);
    set(&board, FAILSAFE_CUT_DELAY_S, FAILSAFE_MAX_S);
    healthy.elapsed_us = low.elapsed_us = 100 * 1000000;
    feed(&board, healthy, 45 * 864);
    feed(&board, low, FAILSAFE_MAX_S / 100);
    assert_int_equal(board.relay.level, RELAY_HIGH);
    feed(&board, low, 1);
    assert_int_equal(board.relay.level, RELAY_LOW);
}

static void the_countdown_heeds_neither_polls_nor_the_voltage(void **state)
{
    struct board board = armed_board();
    uint16_t left_s;

    assert_int_equal(set_word(&board, HOLDING_CUT_AFTER_S, 600), ACCEPTED);
    hold(&board, LOW_MV, 500);
    assert_true(poll_flags(&board) & FLAG_CUT_PENDING);
    board_read_holding(&board, HOLDING_CUT_AFTER_S, 1, &left_s);
    assert_int_equal(left_s, 100);
    expect_move(&board, CHARGED_MV, 99, RELAY_LOW);
    expect_move(&board, CHARGED_MV, MIN_OFF_S - SLACK_S, RELAY_HIGH);
}

static void only_a_change_of_settings_is_saved_or_restarts_a_delay(void **state)
{
    struct board board = armed_board();

    board.failsafe_unsaved = false;
    hold(&board, LOW_MV, SILENCE_S + CUT_DELAY_S / 2);
    assert_int_equal(set(&board, FAILSAFE_CUT_MV, CUT_MV), ACCEPTED);
    assert_false(board.failsafe_unsaved);
    expect_move(&board, LOW_MV, CUT_DELAY_S / 2, RELAY_LOW);
    assert_int_equal(set(&board, FAILSAFE_CUT_MV, CUT_MV + 1), ACCEPTED);
    assert_true(board.failsafe_unsaved);
}

static void a_reset_in_the_middle_of_a_save_leaves_the_old_or_the_new(void **state)
{
    struct board board = ready_board();
    struct keepsake before, after;

    board.meter.charge_out_cas = 0x00FFFFFF;
    keepsake_save(&before, &board);
    board.meter.charge_out_cas++;
    keepsake_save(&after, &board);
    for (size_t written = 0; written <= sizeof(after); written++) {
        struct keepsake torn = before;
        struct board restarted = new_board();

        memcpy(&torn, &after, written);
        keepsake_restore(&torn, &restarted);
        assert_int_equal(restarted.charge_epoch, board.charge_epoch);
        assert_in_range(restarted.meter.charge_out_cas, 0x00FFFFFF, 0x01000000);
    }
}

static void random_ram_is_not_restored(void **state)
{
    struct board board = new_board();
    unsigned short seed[3] = { 1, 2, 3 };
    struct keepsake keepsake;

    for (int i = 0; i < 100000; i++) {
        for (size_t at = 0; at < sizeof(keepsake); at++)
            ((uint8_t *)&keepsake)[at] = (uint8_t)(nrand48(seed) >> 16);
        keepsake_restore(&keepsake, &board);
    }
    assert_int_equal(board.charge_epoch, 0);
}

static void a_new_epoch_is_neither_zero_nor_the_last_even_without_noise(void **state)
{
    const uint16_t step = ready_board().charge_epoch;
    const uint16_t last_epochs[] = { step, (uint16_t)-step, UINT16_MAX };

    for (size_t i = 0; i < sizeof(last_epochs) / sizeof(last_epochs[0]); i++) {
        struct board board = new_board();

        board.drawn_epoch = last_epochs[i];
        run(&board, block_with(ZERO), 1);
        assert_int_not_equal(board.charge_epoch, 0);
        assert_int_not_equal(board.charge_epoch, last_epochs[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_cuts_and_reconnects_at_either_level),
        cmocka_unit_test(a_load_that_the_master_cut_stays_off_for_the_minimum_time),
        cmocka_unit_test(it_does_nothing_while_off_or_polled),
        cmocka_unit_test(engine_starts_do_not_add_up_to_a_cut),
        cmocka_unit_test(ripple_and_a_few_clipped_spikes_do_not_put_off_a_cut),
        cmocka_unit_test(a_faulty_reading_moves_nothing),
        cmocka_unit_test(the_longest_times_hold_after_the_clock_has_wrapped),
        cmocka_unit_test(the_countdown_heeds_neither_polls_nor_the_voltage),
        cmocka_unit_test(only_a_change_of_settings_is_saved_or_restarts_a_delay),
        cmocka_unit_test(a_reset_in_the_middle_of_a_save_leaves_the_old_or_the_new),
        cmocka_unit_test(random_ram_is_not_restored),
        cmocka_unit_test(a_new_epoch_is_neither_zero_nor_the_last_even_without_noise),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
