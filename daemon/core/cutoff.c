#include "core/cutoff.h"

struct wish {
    bool connected;
    enum load_reason reason;
};

static bool is_held_on(const struct cutoff_memory *memory, const struct cutoff_inputs *inputs)
{
    return inputs->switch_on || memory->override == OVERRIDE_ON;
}

void cutoff_observe(struct cutoff *cutoff, const struct cutoff_settings *settings,
                    const struct cutoff_inputs *inputs, int64_t now_ms, double voltage_v,
                    int64_t seen_ms)
{
    struct cutoff_memory *memory = &cutoff->memory;

    cutoff->observed_ms = now_ms;
    dwell_observe(&cutoff->below_warning, voltage_v < settings->warn_v, seen_ms);
    dwell_observe(&cutoff->below_cutoff, voltage_v < settings->voltage_v, seen_ms);
    dwell_observe(&cutoff->above_reconnect, voltage_v >= settings->reconnect_v, seen_ms);

    /* Whoever lets go of the key or the switch gets the whole delay, not a cut that instant. */
    bool suspended = inputs->inhibited || is_held_on(memory, inputs);
    if (suspended)
        cutoff->below_cutoff.held_ms = 0;

    if (dwell_reached(&cutoff->below_warning, settings->warn_delay_ms))
        memory->warned = true;
    if (!suspended && dwell_reached(&cutoff->below_cutoff, settings->delay_ms))
        memory->tripped = true;

    bool must_stay_off = memory->tripped && (inputs->inhibited || now_ms < memory->off_until_ms);
    if (!must_stay_off && dwell_reached(&cutoff->above_reconnect, settings->reconnect_delay_ms))
        memory->tripped = memory->warned = false;
}

/* In order of precedence. The switch leads, because someone at the wheel needs to start. */
static struct wish strongest_wish(const struct cutoff_memory *memory,
                                  const struct cutoff_settings *settings,
                                  const struct cutoff_inputs *inputs)
{
    if (inputs->switch_on)
        return (struct wish){ true, REASON_SWITCH };
    if (memory->override != OVERRIDE_NONE)
        return (struct wish){ memory->override == OVERRIDE_ON, REASON_OVERRIDE };
    if (inputs->sensor_failed && settings->on_sensor_loss != LOSS_HOLD)
        return (struct wish){ settings->on_sensor_loss == LOSS_CONNECT, REASON_SENSOR_LOSS };
    if (memory->tripped)
        return (struct wish){ false, REASON_LOW_VOLTAGE };
    return (struct wish){ true, REASON_NORMAL };
}

static bool may_move(const struct cutoff *cutoff, const struct cutoff_inputs *inputs,
                     struct wish wish, int64_t now_ms)
{
    if (!wish.connected)
        return !inputs->inhibited;
    if (is_held_on(&cutoff->memory, inputs))
        return true;
    return !inputs->inhibited && !cutoff->below_cutoff.holds &&
           now_ms >= cutoff->memory.off_until_ms;
}

void cutoff_decide(struct cutoff *cutoff, const struct cutoff_settings *settings,
                   const struct cutoff_inputs *inputs, int64_t now_ms)
{
    struct cutoff_memory *memory = &cutoff->memory;

    if (now_ms >= memory->override_end_ms)
        memory->override = OVERRIDE_NONE;
    if (inputs->sensor_failed)
        cutoff->below_warning = cutoff->below_cutoff = cutoff->above_reconnect =
            (struct dwell){ 0 };

    struct wish wish = strongest_wish(memory, settings, inputs);
    if (wish.connected != memory->connected) {
        if (!may_move(cutoff, inputs, wish, now_ms))
            return;

        bool automatic_cut = !wish.connected && wish.reason != REASON_OVERRIDE;
        memory->off_until_ms = now_ms + (automatic_cut ? settings->min_off_ms : 0);
    }
    memory->connected = wish.connected;
    memory->reason = wish.reason;
    if (wish.connected)
        memory->tripped = false;
}

void cutoff_adopt(struct cutoff *cutoff, const struct cutoff_settings *settings, bool connected,
                  int64_t now_ms)
{
    struct cutoff_memory *memory = &cutoff->memory;

    if (memory->connected == connected)
        return;
    memory->connected = connected;
    memory->tripped = memory->warned = !connected;
    memory->off_until_ms = now_ms + (connected ? 0 : settings->min_off_ms);
    cutoff->below_warning = cutoff->below_cutoff = cutoff->above_reconnect = (struct dwell){ 0 };
}

int64_t cutoff_cut_due_ms(const struct cutoff *cutoff, const struct cutoff_settings *settings)
{
    if (cutoff->memory.tripped)
        return NEVER;
    return dwell_end_ms(&cutoff->below_cutoff, settings->delay_ms, cutoff->observed_ms);
}

int64_t cutoff_next_delay_ms(const struct cutoff *cutoff, const struct cutoff_settings *settings,
                             int64_t now_ms)
{
    const int64_t ends_ms[] = {
        cutoff_cut_due_ms(cutoff, settings),
        dwell_end_ms(&cutoff->below_warning, settings->warn_delay_ms, cutoff->observed_ms),
        dwell_end_ms(&cutoff->above_reconnect, settings->reconnect_delay_ms, cutoff->observed_ms),
        cutoff->memory.off_until_ms,
    };
    int64_t next_ms = NEVER;

    for (unsigned i = 0; i < ARRAY_SIZE(ends_ms); i++)
        if (ends_ms[i] > now_ms)
            next_ms = earlier(next_ms, ends_ms[i]);
    return next_ms;
}
