/* What counts as an engine start, and how its summary and its trace are kept. */
#include "rig.h"
#include "unit/check.h"

#define STEP_S (POINT_US / 1e6)
#define REST_V 12.6

struct bench {
    struct crank crank;
    double ohm, rest_v;
    bool has_sensor;
    int starts;
    uint16_t summary[START_COUNT];
};

static void add(struct bench *bench, double amperes, uint32_t elapsed_us)
{
    const struct point point = {
        .voltage_cv = (uint16_t)lround(100 * (bench->rest_v - amperes * bench->ohm)),
        .current_da = (int16_t)(bench->has_sensor ? lround(-10 * amperes) : 0),
    };

    if (crank_add(&bench->crank, &point, elapsed_us) == CRANK_WAS_START) {
        bench->starts++;
        crank_report(&bench->crank, bench->summary);
    }
}

/* A motor that settles from its inrush to its running current. */
static void run(struct bench *bench, double inrush_a, double running_a, double seconds)
{
    for (int i = 0; i * STEP_S < seconds; i++)
        add(bench, running_a + (inrush_a - running_a) * exp(-i * STEP_S / 0.06), POINT_US);
}

static void hold(struct bench *bench, double amperes, double seconds)
{
    run(bench, amperes, amperes, seconds);
}

static struct bench rested(bool has_sensor)
{
    struct bench bench = { .ohm = 0.008, .rest_v = REST_V, .has_sensor = has_sensor };

    hold(&bench, 0, 1);
    return bench;
}

static void other_loads_are_not_starts(void **state)
{
    static const struct {
        double inrush_a, running_a, seconds;
    } loads[] = {
        { 70, 20, 10 },    /* a tyre compressor */
        { 180, 12, 10 },   /* a refrigerator on an inverter */
        { 170, 170, 10 },  /* a kettle on an inverter */
        { 400, 150, 0.2 }, /* a solenoid that does not hold */
        { 400, 150, 45 },  /* a winch */
        { 1550, 1200, 2 }, /* a cut that takes the battery away */
        { -150, -100, 5 }, /* a cut of a load, or a charger */
    };

    for (size_t i = 0; i < 2 * sizeof(loads) / sizeof(loads[0]); i++) {
        struct bench bench = rested(i % 2);

        run(&bench, loads[i / 2].inrush_a, loads[i / 2].running_a, loads[i / 2].seconds);
        hold(&bench, 0, 40);
        if (bench.starts)
            fail_msg("load %zu passed for a start", i / 2);
        run(&bench, 400, 150, 1);
        hold(&bench, 0, 1);
        assert_int_equal(bench.starts, 1);
    }
}

static void a_compressor_that_dips_a_small_battery_is_told_by_its_current(void **state)
{
    struct bench bench = rested(true);

    bench.ohm = 0.06;
    run(&bench, 40, 12, 5);
    hold(&bench, 0, 1);
    assert_int_equal(bench.starts, 0);
}

static void a_start_after_glow_plugs_is_timed_from_the_starter(void **state)
{
    struct bench bench = rested(true);

    hold(&bench, 70, 4);
    run(&bench, 470, 220, 1.5);
    hold(&bench, 70, 3);
    hold(&bench, 0, 1);
    assert_int_equal(bench.starts, 1);
    assert_near(bench.summary[START_DURATION_MS], 1500, 5);
    assert_int_equal((int16_t)bench.summary[START_BEFORE_DA], -700);
    assert_near(get_long(&bench.summary[START_RESISTANCE_UOHM]), 8000, 40);
}

static void a_restart_soon_after_the_alternator_stopped_is_seen(void **state)
{
    struct bench bench = rested(false);

    bench.rest_v = 14.4;
    hold(&bench, 0, 1);
    bench.rest_v = REST_V;
    hold(&bench, 0, 5);
    run(&bench, 400, 150, 0.5);
    hold(&bench, 0, 1);
    assert_int_equal(bench.starts, 1);
    assert_int_equal(bench.summary[START_BEFORE_CV], 1260);
    assert_near(bench.summary[START_DURATION_MS], 500, 5);
}

static void a_start_that_begins_in_a_pause_says_so(void **state)
{
    struct bench bench = rested(true);

    add(&bench, 330, 35000);
    run(&bench, 320, 150, 1);
    hold(&bench, 0, 1);
    assert_int_equal(bench.summary[START_RESOLUTION_US], 35000);
    assert_near(bench.summary[START_DURATION_MS], 1000 + 35 / 2.0, 5);
}

static void the_longest_start_fits_the_trace(void **state)
{
    struct tracer tracer = { .oldest = 0 };
    struct trace trace;

    trace_begin(&trace, &tracer);
    for (uint16_t step = 0; step < 8000; step++)
        trace_add(&trace, &tracer, &(struct point){ .voltage_cv = step });

    int last = trace.words[TRACE_LENGTH] - 1, stride = trace.words[TRACE_STRIDE];

    assert_near(trace.words[TRACE_POINTS + 2 * last],
                TRACE_INRUSH_POINTS + (last - TRACE_FINE_POINTS + 0.5) * stride, 4);
    assert_near(trace.words[TRACE_POINTS + 2 * last], 8000, 1.5 * stride);
}

static void log_start(struct startlog *log, uint16_t duration_ms)
{
    log->draft.summary[START_EPOCH] = log->draft.summary[START_DURATION_MS] = duration_ms;
    startlog_add(log);
    startlog_work(log);
}

static void the_log_wears_its_slots_evenly(void **state)
{
    struct startlog log = new_board().startlog;

    for (uint16_t i = 1; i <= 5 * BOARD_START_SLOTS; i++) {
        log_start(&log, i);
        startlog_load(&log);
        assert_int_equal(log.newest, i);
        assert_int_equal(log.identity, 1);
    }
    for (size_t address = 0; address < NVM_SIZE; address++)
        assert_in_range(rig_nvm.writes[address], 0, address < 256 ? 0 : 5);
}

static void a_power_cut_at_any_byte_loses_no_start_that_was_shown(void **state)
{
    for (int bytes = 0; bytes <= (int)sizeof(struct start_slot) + 1; bytes++) {
        struct startlog log = new_board().startlog;
        struct start_slot slot;

        for (uint16_t i = 1; i <= 25; i++)
            log_start(&log, i);
        rig_nvm.writes_left = bytes;
        log_start(&log, 26);

        uint32_t shown = log.newest;

        assert_int_equal(shown, bytes > (int)sizeof(slot) ? 26 : 25);
        startlog_load(&log);
        assert_in_range(log.newest, shown, 26);
        for (uint32_t number = 26 - BOARD_START_SLOTS + 1; number <= log.newest; number++) {
            startlog_read((uint8_t)(number % BOARD_START_SLOTS), &slot);
            assert_int_equal(slot.summary[START_DURATION_MS], number);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(other_loads_are_not_starts),
        cmocka_unit_test(a_compressor_that_dips_a_small_battery_is_told_by_its_current),
        cmocka_unit_test(a_start_after_glow_plugs_is_timed_from_the_starter),
        cmocka_unit_test(a_restart_soon_after_the_alternator_stopped_is_seen),
        cmocka_unit_test(a_start_that_begins_in_a_pause_says_so),
        cmocka_unit_test(the_longest_start_fits_the_trace),
        cmocka_unit_test(the_log_wears_its_slots_evenly),
        cmocka_unit_test(a_power_cut_at_any_byte_loses_no_start_that_was_shown),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
