#include "core/cutoff.h"

/* Longer than a fridge rests. A battery that has looked well for this long is warned of afresh. */
#define RECOVERY_MS MINUTES(30)

struct wish {
    bool connected;
    enum load_reason reason;
};

static bool is_held_on(const struct cutoff_memory *memory, const struct cutoff_inputs *inputs)
{
    return inputs->switch_on || memory->override == OVERRIDE_ON;
}

static bool is_below(struct cutoff_reading reading, double voltage_v, double soc_pct)
{
    return reading.voltage_v < voltage_v || reading.soc_pct < soc_pct;
}

/* After a cut for low charge, doubt is no reason to return: only a clear level or a charger is. */
static bool may_return(const struct cutoff_memory *memory, const struct cutoff_settings *settings,
                       struct cutoff_reading reading)
{
    bool needs_proof = memory->tripped && memory->by_charge && !reading.charger_seen;

    return !is_below(reading, settings->reconnect_v,
                     settings->reconnect_soc_pct +
                         (needs_proof ? reading.doubt_pct : -reading.doubt_pct));
}

void cutoff_observe(struct cutoff *cutoff, const struct cutoff_settings *settings,
                    const struct cutoff_inputs *inputs, int64_t now_ms,
                    struct cutoff_reading reading, int64_t seen_ms)
{
    struct cutoff_memory *memory = &cutoff->memory;
    struct cutoff_dwells *dwells = &cutoff->dwells;
    bool is_low = is_below(reading, settings->voltage_v, settings->soc_pct - reading.doubt_pct);

    cutoff->observed_ms = now_ms;
    dwell_observe(&dwells->warning, is_below(reading, settings->warn_v, settings->warn_soc_pct),
                  seen_ms);
    dwell_observe(&dwells->flat, is_low, seen_ms);
    dwell_observe(&dwells->cut, is_low, seen_ms);
    dwell_observe(&dwells->reconnect, may_return(memory, settings, reading), seen_ms);
    dwell_observe(&dwells->recovery,
                  !is_below(reading, (settings->warn_v + settings->reconnect_v) / 2,
                            (settings->warn_soc_pct + settings->reconnect_soc_pct) / 2),
                  seen_ms);

    /* Whoever lets go of the key or the switch gets the whole delay, not a cut that instant. */
    bool suspended = inputs->inhibited || is_held_on(memory, inputs);
    if (suspended)
        dwells->cut.held_ms = 0;

    memory->warned |= dwell_reached(&dwells->warning, settings->warn_delay_ms);
    memory->flat |= dwell_reached(&dwells->flat, settings->delay_ms);
    if (!memory->tripped)
        memory->by_charge = is_low && reading.voltage_v >= settings->voltage_v;
    memory->tripped |= !suspended && dwell_reached(&dwells->cut, settings->delay_ms);

    bool must_stay_off = memory->tripped && (inputs->inhibited || now_ms < memory->off_until_ms);
    if (!must_stay_off && dwell_reached(&dwells->reconnect, settings->reconnect_delay_ms))
        memory->tripped = memory->flat = memory->warned = false;
    if (!memory->tripped && dwell_reached(&dwells->recovery, RECOVERY_MS))
        memory->flat = memory->warned = false;
}

void cutoff_forget(struct cutoff *cutoff)
{
    cutoff->dwells = (struct cutoff_dwells){ 0 };
}

/* In order of precedence. The switch leads, because someone at the wheel needs to start. */
static struct wish strongest_wish(const struct cutoff_memory *memory,
                                  const struct cutoff_inputs *inputs)
{
    if (inputs->switch_on)
        return (struct wish){ true, REASON_SWITCH };
    if (memory->override != OVERRIDE_NONE)
        return (struct wish){ memory->override == OVERRIDE_ON, REASON_OVERRIDE };
    if (inputs->loss != LOSS_HOLD)
        return (struct wish){ inputs->loss == LOSS_CONNECT, REASON_SENSOR_LOSS };
    if (memory->tripped)
        return (struct wish){ false, memory->by_charge ? REASON_LOW_CHARGE : REASON_LOW_VOLTAGE };
    return (struct wish){ true, REASON_NORMAL };
}

static bool may_move(const struct cutoff *cutoff, const struct cutoff_inputs *inputs,
                     struct wish wish, int64_t now_ms)
{
    if (!wish.connected)
        return !inputs->inhibited;
    if (is_held_on(&cutoff->memory, inputs))
        return true;
    return !inputs->inhibited && !cutoff->dwells.cut.holds && now_ms >= cutoff->memory.off_until_ms;
}

void cutoff_decide(struct cutoff *cutoff, const struct cutoff_settings *settings,
                   const struct cutoff_inputs *inputs, int64_t now_ms)
{
    struct cutoff_memory *memory = &cutoff->memory;

    if (now_ms >= memory->override_end_ms)
        memory->override = OVERRIDE_NONE;

    /* A cut that a failing relay has not made is called off, rather than made at a worse moment. */
    if (!memory->connected && inputs->cut_is_undone &&
        (inputs->inhibited || strongest_wish(memory, inputs).connected)) {
        memory->connected = true;
        memory->tripped = false;
        memory->reason = REASON_NORMAL;
    }

    struct wish wish = strongest_wish(memory, inputs);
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
    memory->tripped = memory->flat = memory->warned = !connected;
    memory->off_until_ms = now_ms + (connected ? 0 : settings->min_off_ms);
    cutoff_forget(cutoff);
}

int64_t cutoff_cut_due_ms(const struct cutoff *cutoff, const struct cutoff_settings *settings)
{
    if (cutoff->memory.tripped)
        return NEVER;
    return dwell_end_ms(&cutoff->dwells.cut, settings->delay_ms, cutoff->observed_ms);
}

int64_t cutoff_next_delay_ms(const struct cutoff *cutoff, const struct cutoff_settings *settings,
                             int64_t now_ms)
{
    const int64_t ends_ms[] = {
        cutoff_cut_due_ms(cutoff, settings),
        dwell_end_ms(&cutoff->dwells.warning, settings->warn_delay_ms, cutoff->observed_ms),
        dwell_end_ms(&cutoff->dwells.reconnect, settings->reconnect_delay_ms, cutoff->observed_ms),
        cutoff->memory.off_until_ms,
    };
    int64_t next_ms = NEVER;

    for (unsigned i = 0; i < ARRAY_SIZE(ends_ms); i++)
        if (ends_ms[i] > now_ms)
            next_ms = earlier(next_ms, ends_ms[i]);
    return next_ms;
}
