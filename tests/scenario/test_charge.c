#include "scenario/bench.h"

static void the_worked_table_of_a_small_battery_on_a_resistor(void **state)
{
    static const struct {
        double volts, mah_left, hours;
    } rows[] = {
        { 12.60, 1300, 1609 }, { 12.42, 1040, 1306 }, { 12.32, 910, 1152 },
        { 12.20, 780, 997 },   { 12.06, 650, 840 },   { 11.90, 520, 681 },
        { 11.75, 390, 517 },   { 11.58, 260, 350 },   { 11.31, 130, 179 },
    };
    struct bench *bench = *state;

    bench->settings.model.capacity_ah = 1.3;
    bench->settings.model.load_ohm = 15600;
    bench->settings.has_relay = false;
    reload(bench);
    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        hold(bench, rows[i].volts, HOURS(1));

        struct charge_estimate charge = view(bench).charge;
        assert_near(charge.remaining_ah * 1000, rows[i].mah_left, 0.5);
        assert_near(charge.used_ah * 1000, 1300 - rows[i].mah_left, 0.5);
        assert_near(charge.time_to_empty_s / 3600, rows[i].hours, 1);
    }
}

static void time_left_is_unknown_with_no_load_to_go_by(void **state)
{
    struct bench *bench = *state;

    hold(bench, VOLTS(12.2), SECONDS(5));
    assert_true(isnan(view(bench).charge.time_to_empty_s));

    bench->settings.model.load_w = 12.2;
    reload(bench);
    assert_near(view(bench).charge.time_to_empty_s / 3600, 36, 0.01);

    hold(bench, VOLTS(11.5), MINUTES(2));
    assert_true(isnan(view(bench).charge.time_to_empty_s));
}

static void a_discharge_is_counted_whatever_the_voltage_does(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.6), AMPS(0), SECONDS(1));
    flow(bench, VOLTS(12.05), AMPS(-6), HOURS(2));

    struct charge_estimate charge = view(bench).charge;
    assert_near(charge.used_ah, 12, 0.01);
    assert_near(charge.time_to_empty_s / 3600, 8, 0.01);
    assert_int_equal(charge.activity, ACTIVITY_DISCHARGING);
}

static void charging_stores_less_than_it_takes(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.06), AMPS(0), SECONDS(1));
    flow(bench, VOLTS(13.2), AMPS(6), HOURS(2));
    assert_near(view(bench).charge.soc_pct, 50 + 0.95 * 20, 0.01);
    assert_true(isnan(view(bench).charge.time_to_empty_s));
}

static void the_sensors_own_count_bridges_a_gap(void **state)
{
    struct bench *bench = *state;
    struct sample sample = sample_at(0);

    flow(bench, VOLTS(12.6), AMPS(0), SECONDS(1));
    silence(bench, HOURS(1));
    sample.voltage_v = 12.4;
    sample.current_a = -1;
    sample.charge_in_as = 0;
    sample.charge_out_as = 6 * 3600;
    step(bench, SECONDS(1), &sample);
    assert_near(view(bench).charge.soc_pct, 90, 0.01);
}

static void the_estimate_outlives_a_restart_unless_the_voltage_denies_it(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.6), AMPS(0), SECONDS(1));
    flow(bench, VOLTS(12.3), AMPS(-6), MINUTES(18));
    restart(bench, MINUTES(1));
    flow(bench, VOLTS(12.3), AMPS(-6), SECONDS(1));
    assert_near(view(bench).charge.soc_pct, 97, 0.01);

    restart(bench, DAYS(30));
    flow(bench, VOLTS(11.9), AMPS(0), SECONDS(1));
    assert_near(view(bench).charge.soc_pct, 40, 0.01);
}

static void a_tapered_charge_is_full_but_weak_sun_is_not(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(11.9), AMPS(0), SECONDS(1));
    flow(bench, VOLTS(13.5), AMPS(1), MINUTES(30));
    assert_near(view(bench).charge.soc_pct, 40.8, 0.1);

    flow(bench, VOLTS(14.2), AMPS(10), HOURS(3));
    flow(bench, VOLTS(14.2), AMPS(1), MINUTES(10));
    assert_near(view(bench).charge.soc_pct, 100, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(the_worked_table_of_a_small_battery_on_a_resistor),
        SCENARIO(time_left_is_unknown_with_no_load_to_go_by),
        SCENARIO(a_discharge_is_counted_whatever_the_voltage_does),
        SCENARIO(charging_stores_less_than_it_takes),
        SCENARIO(the_sensors_own_count_bridges_a_gap),
        SCENARIO(the_estimate_outlives_a_restart_unless_the_voltage_denies_it),
        SCENARIO(a_tapered_charge_is_full_but_weak_sun_is_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
