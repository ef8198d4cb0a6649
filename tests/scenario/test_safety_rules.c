/* The rules that hold whatever the battery, the sensor and the owner do, over seeded random days.
 */
#include <stdlib.h>

#include "scenario/bench.h"

#define SEEDS    200
#define EPISODES 150

struct history {
    unsigned seed;
    int64_t not_low_ms, not_high_ms; /* the last valid voltage that was neither */
    int64_t cut_ms;                  /* the last automatic one */
    int cuts, reconnects;
};

static int pick(struct history *history, int count)
{
    return rand_r(&history->seed) % count;
}

static void check_move(struct bench *bench, struct history *history,
                       const struct cutoff_memory *before, bool had_voltage)
{
    const struct cutoff_settings *settings = &bench->settings.cutoff;
    enum load_reason reason = bench->monitor.cutoff.memory.reason;
    bool by_hand = reason == REASON_SWITCH || reason == REASON_OVERRIDE;

    assert_false(bench->inputs.inhibited && !(by_hand && bench->connected));
    if (reason == REASON_LOW_VOLTAGE) {
        assert_true(had_voltage);
        assert_true(bench->now_ms - history->not_low_ms >= settings->delay_ms);
        assert_true(before->warned);
        history->cuts++;
    }
    if (reason == REASON_NORMAL && before->tripped) {
        assert_true(had_voltage);
        assert_true(bench->now_ms - history->not_high_ms >= settings->reconnect_delay_ms);
        history->reconnects++;
    }
    if (bench->connected && !by_hand)
        assert_true(bench->now_ms - history->cut_ms >= settings->min_off_ms);
    history->cut_ms = bench->connected || by_hand ? 0 : bench->now_ms;
}

static void upset(struct bench *bench, struct history *history)
{
    bench->inputs = (struct monitor_inputs){ .switch_on = pick(history, 12) == 0,
                                             .inhibited = pick(history, 6) == 0 };
    if (pick(history, 10) == 0)
        monitor_override(&bench->monitor, LOAD_RELAY, (enum override)pick(history, OVERRIDE_COUNT),
                         bench->now_ms + SECONDS(pick(history, 300)));
    if (pick(history, 10) == 0)
        restart(bench, SECONDS(pick(history, 100)));
}

static void live_an_episode(struct bench *bench, struct history *history)
{
    static const double levels_v[] = { NAN, 0, 9, 11.5, 11.79, 11.9, 12.4, 12.61, 14.2 };
    double volts = levels_v[pick(history, ARRAY_SIZE(levels_v))];
    bool is_valid = volts > 0;

    upset(bench, history);
    for (int steps = pick(history, 120); steps > 0; steps--) {
        struct cutoff_memory before = bench->monitor.cutoff.memory;
        struct sample sample = sample_at(0);

        sample.voltage_v = volts;
        step(bench, 1 + pick(history, 2000), isnan(volts) ? NULL : &sample);
        if (is_valid && volts >= bench->settings.cutoff.voltage_v)
            history->not_low_ms = bench->now_ms;
        if (is_valid && volts < bench->settings.cutoff.reconnect_v)
            history->not_high_ms = bench->now_ms;
        if (bench->connected != before.connected)
            check_move(bench, history, &before, is_valid);

        /* A deadline in the past would spin the guard. */
        assert_true(monitor_step_due_ms(&bench->monitor) > bench->now_ms);
        assert_true(monitor_sample_wanted_ms(&bench->monitor) > bench->now_ms);
    }
}

static void the_relay_moves_only_for_a_reason(void **state)
{
    int cuts = 0, reconnects = 0;

    for (unsigned seed = 1; seed <= SEEDS; seed++) {
        struct history history = { .seed = seed };
        struct bench bench;

        bench_init(&bench);
        bench.settings.cutoff.on_sensor_loss = (enum loss_policy)(seed % 3);
        reload(&bench);
        for (int i = 0; i < EPISODES; i++)
            live_an_episode(&bench, &history);

        /* Whatever went before, a flat battery that is left alone ends up protected. */
        bench.inputs = (struct monitor_inputs){ 0 };
        hold(&bench, VOLTS(11.5), MINUTES(7));
        assert_false(bench.connected);
        cuts += history.cuts;
        reconnects += history.reconnects;
    }
    assert_true(cuts > SEEDS && reconnects > SEEDS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_relay_moves_only_for_a_reason),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
