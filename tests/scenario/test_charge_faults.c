/* Faults that the owners of other monitors have met. */
#include "scenario/plant.h"

#include "base/macros.h"

static void a_reboot_does_not_move_the_estimate(void **state)
{
    struct bench *bench = *state;
    struct plant plant = plant_on(bench, CHEMISTRY_FLOODED, 100);

    plant_run(&plant, bench, AMPS(0), MINUTES(10));
    plant_run(&plant, bench, AMPS(-12), MINUTES(9));
    assert_near(view(bench).charge.soc_pct, 97, 1);
    for (int reboot = 0; reboot < 20; reboot++) {
        double before_pct = view(bench).charge.soc_pct;

        restart(bench, MINUTES(1));
        plant_run(&plant, bench, reboot % 2 ? AMPS(0) : AMPS(-12), plant.step_ms);
        assert_near(view(bench).charge.soc_pct, before_pct, 0.01);
        plant_run(&plant, bench, AMPS(-1), MINUTES(2));
    }
    assert_true(plant.worst_error_pct < 3);
}

static void a_reboot_just_after_charging_is_not_fooled_by_surface_charge(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(11.9), AMPS(0), MINUTES(1));
    flow(bench, VOLTS(13.1), AMPS(6), HOURS(1));
    restart(bench, MINUTES(1));
    flow(bench, VOLTS(12.7), AMPS(0), MINUTES(1));
    assert_near(view(bench).charge.soc_pct, 50, 3);
}

static void the_voltage_overrules_a_stored_estimate_that_cannot_be_right(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.6), AMPS(0), MINUTES(10));
    flow(bench, VOLTS(14.2), AMPS(1), MINUTES(10));
    restart(bench, DAYS(30));
    flow(bench, VOLTS(11.9), AMPS(0), SECONDS(1));
    assert_near(view(bench).charge.soc_pct, 40, 0.01);
}

static void weak_sun_does_not_fill_a_half_empty_bank(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.06), AMPS(0), MINUTES(10));
    flow(bench, VOLTS(13.5), AMPS(1), HOURS(6));
    assert_near(view(bench).charge.soc_pct, 50 + 0.95 * 10, 0.5);
    assert_int_equal(view(bench).charge.full_charges, 0);
}

static void a_float_that_outlasts_any_sun_is_full_whatever_was_counted(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.06), AMPS(0), MINUTES(10));
    flow(bench, VOLTS(13.5), AMPS(0.1), HOURS(19));
    assert_near(view(bench).charge.soc_pct, 100, 0);
}

static void a_small_offset_does_not_drain_the_estimate_all_winter(void **state)
{
    static const enum chemistry_id chemistries[] = { CHEMISTRY_FLOODED, CHEMISTRY_LIFEPO4 };
    struct bench *bench = *state;

    for (size_t i = 0; i < 2 * ARRAY_SIZE(chemistries); i++) {
        bench_init(bench);

        struct plant plant = plant_on(bench, chemistries[i / 2], 70);

        /* 3 % a day, either way. */
        plant.offset_a = i % 2 ? 0.075 : -0.075;
        plant.step_ms = MINUTES(5);
        for (int week = 0; week < 16; week++) {
            plant_run(&plant, bench, AMPS(0), DAYS(7));
            restart(bench, MINUTES(1));
        }
        plant_run(&plant, bench, AMPS(0), HOURS(1));
        assert_true(plant.worst_error_pct < 6);
        assert_near(view(bench).charge.current_offset_a, plant.offset_a, 0.01);
    }
}

static void a_zero_calibration_drops_the_learned_offset(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.32), AMPS(0.1), DAYS(2));
    assert_near(view(bench).charge.current_offset_a, 0.1, 0.02);
    charge_forget_offset(&bench->monitor.charge);
    assert_true(isnan(view(bench).charge.current_offset_a));
    flow(bench, VOLTS(12.32), AMPS(0), DAYS(1));
    assert_near(view(bench).charge.soc_pct, 70, 1);
}

static void a_standby_load_is_not_taken_for_an_offset(void **state)
{
    struct bench *bench = *state;
    struct plant plant = plant_on(bench, CHEMISTRY_LIFEPO4, 100);

    plant_run(&plant, bench, AMPS(0), MINUTES(10));
    plant_run(&plant, bench, AMPS(-0.3), DAYS(7));
    assert_true(plant.worst_error_pct < 6);
}

static void a_current_that_wobbles_at_float_is_full_once_and_at_100(void **state)
{
    struct bench *bench = *state;

    flow(bench, VOLTS(12.48), AMPS(0), MINUTES(1));
    flow(bench, VOLTS(14.3), AMPS(6), MINUTES(30));
    assert_false(view(bench).charge.full);
    for (int wobble = 0; wobble < 3600; wobble++) {
        flow(bench, VOLTS(13.52), AMPS(3.2), SECONDS(1));
        flow(bench, VOLTS(13.48), AMPS(-3), SECONDS(1));
        if (wobble > 150)
            assert_near(view(bench).charge.soc_pct, 100, 0);
    }
    assert_true(view(bench).charge.full);
    assert_int_equal(view(bench).charge.full_charges, 1);

    restart(bench, MINUTES(1));
    flow(bench, VOLTS(13.5), AMPS(0.1), MINUTES(10));
    assert_int_equal(view(bench).charge.full_charges, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENARIO(a_reboot_does_not_move_the_estimate),
        SCENARIO(a_reboot_just_after_charging_is_not_fooled_by_surface_charge),
        SCENARIO(the_voltage_overrules_a_stored_estimate_that_cannot_be_right),
        SCENARIO(weak_sun_does_not_fill_a_half_empty_bank),
        SCENARIO(a_float_that_outlasts_any_sun_is_full_whatever_was_counted),
        SCENARIO(a_small_offset_does_not_drain_the_estimate_all_winter),
        SCENARIO(a_zero_calibration_drops_the_learned_offset),
        SCENARIO(a_standby_load_is_not_taken_for_an_offset),
        SCENARIO(a_current_that_wobbles_at_float_is_full_once_and_at_100),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
