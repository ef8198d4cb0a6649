/* The bounds that the board itself puts on the test load, and what the display makes of extremes.
 */
#include "rig.h"
#include "unit/check.h"

#define FLOOR_MV 10500

static enum refusal order(struct board *board, enum order_kind kind, uint16_t length,
                          uint16_t floor_mv)
{
    const uint16_t words[ORDER_COUNT] = { (uint16_t)kind, length, 0, floor_mv };

    return board_write_holding(board, HOLDING_ORDER, ORDER_COUNT, words);
}

static int ms_on(struct board *board, struct block block, int ms)
{
    int on_ms = 0;

    for (; ms > 0; ms -= BLOCK_US / 1000) {
        feed(board, block, 1);
        on_ms += board->test.is_on ? BLOCK_US / 1000 : 0;
    }
    return on_ms;
}

static void orders_out_of_range_are_refused(void **state)
{
    struct board board = ready_board();

    assert_int_equal(order(&board, ORDER_PULSE, 99, FLOOR_MV), ILLEGAL_VALUE);
    assert_int_equal(order(&board, ORDER_PULSE, 2001, FLOOR_MV), ILLEGAL_VALUE);
    assert_int_equal(order(&board, ORDER_PULSE, 500, 0), ILLEGAL_VALUE);
    assert_int_equal(order(&board, ORDER_DISCHARGE, 601, FLOOR_MV), ILLEGAL_VALUE);
    assert_int_equal(order(&board, ORDER_RENEW + 1, 5, FLOOR_MV), ILLEGAL_VALUE);
    assert_int_equal(board_write_holding(&board, HOLDING_ORDER, 1, &(uint16_t){ ORDER_PULSE }),
                     ILLEGAL_ADDRESS);
    assert_int_equal(ms_on(&board, block_with(ZERO), 1000), 0);
}

static void a_master_that_keeps_asking_gets_pulses_with_rests(void **state)
{
    struct board board = ready_board();
    int on_ms = 0;

    for (int ms = 0; ms < 60000; ms += 40) {
        order(&board, ORDER_PULSE, BOARD_MAX_PULSE_MS, FLOOR_MV);
        order(&board, ORDER_RENEW, BOARD_MAX_LEASE_S, FLOOR_MV);
        on_ms += ms_on(&board, block_with(ZERO), 40);
    }
    assert_int_equal(on_ms, 5 * BOARD_MAX_PULSE_MS);
}

static void a_lease_that_ran_out_cannot_be_renewed(void **state)
{
    struct board board = ready_board();

    assert_int_equal(order(&board, ORDER_DISCHARGE, 2, FLOOR_MV), ACCEPTED);
    assert_near(ms_on(&board, block_with(ZERO), 15000), 2000, 8);
    order(&board, ORDER_RENEW, 2, FLOOR_MV);
    assert_int_equal(ms_on(&board, block_with(ZERO), 1000), 0);
    assert_int_equal(board.test.state, TEST_LAPSED);
}

static void a_battery_below_the_floor_is_never_loaded(void **state)
{
    for (enum order_kind kind = ORDER_PULSE; kind <= ORDER_DISCHARGE; kind++) {
        struct board board = ready_board();

        order(&board, kind, 500, 12600);
        assert_int_equal(ms_on(&board, block_with(ZERO), 1000), 0);
        assert_int_equal(board.test.state, TEST_AT_FLOOR);
    }
}

static void a_broken_wire_ends_a_discharge(void **state)
{
    struct board board = ready_board();
    struct block floating = block_with(ZERO);

    floating.codes.pulled = ADC_MAX;
    order(&board, ORDER_DISCHARGE, 600, FLOOR_MV);
    assert_in_range(ms_on(&board, floating, 1000), 8, 100);
    assert_int_equal(board.test.state, TEST_BLIND);
}

static void the_widest_and_the_narrowest_readings_fit_the_display(void **state)
{
    struct display display = { .voltage_uv = 499990000,
                               .current_ua = -1984000000,
                               .flags = FLAG_HIGH_RANGE_FITTED };
    char line[DISPLAY_COLUMNS + 1] = "";

    display_say_readings(&display, false, line);
    assert_string_equal(line, "499.99V -1984.0A");
    display.voltage_uv = display.current_ua = 40000;
    display_say_readings(&display, false, line);
    assert_string_equal(line, "  0.04V     0.0A");
    display.flags = FLAG_VOLTAGE_CLIPPED;
    display_say_readings(&display, false, line);
    assert_string_equal(line, "  overV         ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(orders_out_of_range_are_refused),
        cmocka_unit_test(a_master_that_keeps_asking_gets_pulses_with_rests),
        cmocka_unit_test(a_lease_that_ran_out_cannot_be_renewed),
        cmocka_unit_test(a_battery_below_the_floor_is_never_loaded),
        cmocka_unit_test(a_broken_wire_ends_a_discharge),
        cmocka_unit_test(the_widest_and_the_narrowest_readings_fit_the_display),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
