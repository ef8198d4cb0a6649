#include "scenario/garage.h"

static void a_start_is_measured_at_any_fast_rate(void **state)
{
    struct garage *garage = *state;

    static const int64_t periods_ms[] = { 1, 4, 20 };

    for (size_t i = 0; i < ARRAY_SIZE(periods_ms); i++) {
        const struct start *start = &garage->report.start;
        double ohm = 0.004 + 0.005 * (double)i;

        garage->period_ms = periods_ms[i];
        run(garage, 12.6, 0, SECONDS(3));
        crank(garage, ohm, 1500);
        run(garage, 14.3, 30, SECONDS(3));

        assert_int_equal(garage->counts[EVENT_ENGINE_START], i + 1);
        assert_near(start->duration_s, 1.5, 0.001);
        assert_near(start->resistance_ohm, ohm, ohm / 100);
        assert_near(start->peak_current_a, -500, 1);
        assert_near(start->min_voltage_v, 12.6 - 500 * ohm, 0.01);
        assert_near(start->charge_taken_as, 150 * 1.5 + 350 * 0.06, 5);
    }
}

static void a_long_trace_keeps_the_inrush_and_both_margins(void **state)
{
    struct garage *garage = *state;

    garage->period_ms = 1;
    run(garage, 12.6, 0, SECONDS(3));
    crank(garage, 0.006, SECONDS(12));
    run(garage, 14.3, 30, SECONDS(3));

    const struct start_trace *trace = health_start_trace(&garage->health, &garage->report.start);
    double lowest_v = INFINITY;

    assert_non_null(trace);
    assert_in_range(trace->count, START_TRACE_POINTS / 2, START_TRACE_POINTS);
    for (int i = 1; i < trace->count; i++) {
        assert_true(trace->points[i].time_s > trace->points[i - 1].time_s);
        lowest_v = fmin(lowest_v, trace->points[i].voltage_v);
    }
    assert_near(lowest_v, 9.6, 0.001);
    assert_true(trace->points[0].time_s < -0.5 && trace->points[trace->count - 1].time_s > 13.5);
}

static void voltage_alone_gives_duration_and_dip(void **state)
{
    struct garage *garage = *state;

    garage->has_current = false;
    garage->period_ms = 10;
    run(garage, 12.6, 0, SECONDS(3));
    crank(garage, 0.004, 900);
    run(garage, 14.3, 30, SECONDS(3));

    assert_near(garage->report.start.duration_s, 0.9, 0.011);
    assert_near(garage->report.start.min_voltage_v, 10.6, 0.001);
    assert_true(isnan(garage->report.start.resistance_ohm) && isnan(garage->report.rating.cca_a));
    assert_true(isnan(garage->report.start.charge_taken_as));
    assert_int_equal(garage->report.recharge, RECHARGE_UNKNOWN);
}

static void one_low_row_in_a_slow_log_has_no_duration(void **state)
{
    struct garage *garage = *state;

    garage->period_ms = SECONDS(10);
    run(garage, 12.6, 0, MINUTES(1));
    run(garage, 10.2, -180, 1);
    run(garage, 14.3, 20, MINUTES(1));

    assert_int_equal(garage->counts[EVENT_ENGINE_START], 1);
    assert_true(isnan(garage->report.start.duration_s));
    assert_true(isnan(garage->report.start.charge_taken_as));
}

static void a_clipped_voltage_afterwards_is_an_alternator(void **state)
{
    struct garage *garage = *state;

    struct sample clipped = sample_at(0);

    clipped.state = SENSOR_CLIPPED;
    garage->has_current = false;
    run(garage, 12.6, 0, SECONDS(5));
    run(garage, 10.8, 0, SECONDS(2));
    for (int i = 0; i < 5; i++)
        feed(garage, clipped);
    assert_int_equal(garage->counts[EVENT_ENGINE_START], 1);
}

static void a_clipped_current_gives_no_resistance(void **state)
{
    struct garage *garage = *state;

    garage->period_ms = 10;
    run(garage, 12.6, 0, SECONDS(3));
    run(garage, 9.6, -100, 50);
    run(garage, 11.2, -100, SECONDS(1));
    run(garage, 14.3, 30, SECONDS(3));

    assert_near(garage->report.start.duration_s, 1.05, 0.001);
    assert_true(isnan(garage->report.start.peak_current_a));
    assert_int_equal(garage->measured[MEASUREMENT_START], 0);
}

static void each_attempt_is_a_start(void **state)
{
    struct garage *garage = *state;

    garage->period_ms = 20;
    run(garage, 12.6, 0, SECONDS(3));
    crank(garage, 0.01, SECONDS(4));
    run(garage, 12.5, -3, SECONDS(3));
    crank(garage, 0.01, SECONDS(1));
    run(garage, 14.3, 30, SECONDS(3));

    assert_int_equal(garage->counts[EVENT_ENGINE_START], 2);
    assert_near(garage->report.start.duration_s, 1, 0.001);
}

static void disturb(struct garage *garage, double volts, double amps)
{
    static const struct {
        double volts, amps;
        int64_t duration_ms;
        double then_volts, then_amps;
    } disturbances[] = {
        { 10.5, -25, 1000, 12.3, -5 },   /* a fridge */
        { 10.9, -160, 800, 12.2, -30 },  /* an inverter's surge */
        { 11.4, -120, 120000, 12.4, 0 }, /* a kettle */
        { 0.0, 0, 3000, 12.6, 0 },       /* a relay ahead of the sensor */
        { 8.5, -400, 20, 12.5, -2 },     /* capacitors */
    };

    garage->period_ms = 20;
    for (size_t i = 0; i < ARRAY_SIZE(disturbances); i++) {
        run(garage, volts, amps, SECONDS(5));
        run(garage, disturbances[i].volts, disturbances[i].amps, disturbances[i].duration_ms);
        if (amps > 0)
            run(garage, volts, amps, SECONDS(25));
        else
            run(garage, disturbances[i].then_volts, disturbances[i].then_amps, SECONDS(25));
        run(garage, 12.6, 0, SECONDS(1));
    }
}

static void other_loads_are_not_starts(void **state)
{
    struct garage *garage = *state;

    for (int i = 0; i < 2; i++) {
        garage->has_current = i;
        disturb(garage, 12.6, 0);
        disturb(garage, 13.8, 8);
    }
    assert_int_equal(garage->counts[EVENT_ENGINE_START], 0);
}

static void the_recharge_is_timed_or_found_wanting(void **state)
{
    struct garage *garage = *state;

    run(garage, 12.6, 0, SECONDS(10));
    run(garage, 10.5, -200, SECONDS(2));
    run(garage, 14.3, 10, SECONDS(10));
    assert_int_equal(garage->report.recharge, RECHARGE_PENDING);

    run(garage, 14.3, 10, SECONDS(90));
    run(garage, 12.6, 0, MINUTES(6));
    assert_int_equal(garage->report.recharge, RECHARGE_DONE);
    assert_near(garage->report.recharge_s, 42, 1);
    assert_near(garage->report.charge_returned_as, 1000, 0.1);

    drive(garage, 14.3, 10, SECONDS(20));
    assert_int_equal(garage->report.recharge, RECHARGE_NOT_RECHARGED);
    assert_near(garage->report.charge_returned_as, 200, 0.1);
    assert_true(isnan(garage->report.recharge_s));
}

static void a_start_collected_later_is_rated_but_not_followed(void **state)
{
    struct garage *garage = *state;

    struct start start = start_at(-HOURS(5));

    garage->settings.nameplate.cca_a = 540;
    garage->inputs.sensor_finds_starts = true;
    reconfigure(garage);
    drive(garage, 14.3, 10, MINUTES(1));
    assert_int_equal(garage->counts[EVENT_ENGINE_START], 0);

    start.before_voltage_v = 12.65;
    start.resistance_ohm = 0.01;
    start.resolution_s = 0.002;
    start.temperature_c = -18;
    start.charge_taken_as = 300;
    collect(garage, health_add_start(&garage->health, &start, &(struct start_trace){ 0 }, true));

    assert_near(garage->report.rating.cca_a, (12.65 - 7.2) / 0.01, 0.1);
    assert_near(garage->report.rating.ca_a, 1.25 * 545, 2);
    assert_near(garage->report.rating.cca_pct, 100.9, 0.1);
    assert_true(isnan(garage->report.rating.ca_pct));
    assert_int_equal(garage->report.recharge, RECHARGE_UNKNOWN);
    assert_null(health_start_trace(&garage->health, &start));
}

/* The sensor hands over a dip of a second, which has just ended. */
static void capture(struct garage *garage, double volts, double amps, double low_v, double peak_a)
{
    struct start start = start_at(garage->now_ms - SECONDS(1));

    start.duration_s = 1;
    start.before_voltage_v = volts;
    start.before_current_a = amps;
    start.min_voltage_v = low_v;
    start.peak_current_a = peak_a;
    start.mean_current_a = 0.6 * peak_a;
    start.charge_taken_as = -start.mean_current_a;
    collect(garage,
            health_add_start(&garage->health, &start, &(struct start_trace){ .count = 1 }, true));
}

static void surges_do_not_make_a_solar_bank_a_starter_battery(void **state)
{
    struct garage *garage = *state;

    garage->inputs.sensor_finds_starts = true;
    for (int surge = 0; surge < 6; surge++) {
        run(garage, 13.4, 10, MINUTES(10));
        assert_int_equal(garage->counts[EVENT_ENGINE_START], surge < 3 ? 0 : surge - 3);
        capture(garage, 13.4, 10, 12.5, surge < 3 ? -90 : -300);
    }
    run(garage, 12.6, -3, HOURS(5));
    assert_false(health_view(&garage->health).starter);
    assert_int_equal(garage->alerts, 0);
}

static void a_mild_capture_is_a_start_once_charging_follows(void **state)
{
    struct garage *garage = *state;

    garage->inputs.sensor_finds_starts = true;
    for (int trip = 1; trip <= 2; trip++) {
        run(garage, 12.6, 0, MINUTES(20));
        capture(garage, 12.6, 0, 11.5, -120);
        run(garage, 12.6, 0, MINUTES(1));
        capture(garage, 12.6, 0, 11.5, -120);
        run(garage, 14.3, 10, MINUTES(1));
        assert_int_equal(garage->counts[EVENT_ENGINE_START], trip);
        assert_non_null(health_start_trace(&garage->health, &garage->report.start));
    }
    assert_true(health_view(&garage->health).starter);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_GARAGE(a_start_is_measured_at_any_fast_rate),
        IN_GARAGE(a_long_trace_keeps_the_inrush_and_both_margins),
        IN_GARAGE(voltage_alone_gives_duration_and_dip),
        IN_GARAGE(one_low_row_in_a_slow_log_has_no_duration),
        IN_GARAGE(a_clipped_voltage_afterwards_is_an_alternator),
        IN_GARAGE(a_clipped_current_gives_no_resistance),
        IN_GARAGE(each_attempt_is_a_start),
        IN_GARAGE(other_loads_are_not_starts),
        IN_GARAGE(the_recharge_is_timed_or_found_wanting),
        IN_GARAGE(a_start_collected_later_is_rated_but_not_followed),
        IN_GARAGE(surges_do_not_make_a_solar_bank_a_starter_battery),
        IN_GARAGE(a_mild_capture_is_a_start_once_charging_follows),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
