#include "sensor/failsafe.h"

#include <string.h>

#include "sensor/block.h"

/* Like the daemon, it judges means, so that ripple does not keep starting a delay afresh. */
#define GLANCE_MS 1000

/* Under this fraction of the cut-off voltage, what it sees is not a battery. */
#define NO_BATTERY_DIVISOR 4

#define MAX_MS (FAILSAFE_MAX_S * UINT32_C(1000))

static uint32_t setting(const struct failsafe_settings *settings, enum failsafe_register offset)
{
    return get_long(&settings->words[offset]);
}

void failsafe_settings_reset(struct failsafe_settings *settings)
{
    *settings = (struct failsafe_settings){ { [FAILSAFE_CONNECTED_LEVEL] = 1 } };
}

bool failsafe_settings_are_valid(const struct failsafe_settings *settings)
{
    return setting(settings, FAILSAFE_SILENCE_S) <= FAILSAFE_MAX_S &&
           setting(settings, FAILSAFE_CUT_DELAY_S) <= FAILSAFE_MAX_S &&
           setting(settings, FAILSAFE_RECONNECT_DELAY_S) <= FAILSAFE_MAX_S &&
           setting(settings, FAILSAFE_MIN_OFF_S) <= FAILSAFE_MAX_S &&
           settings->words[FAILSAFE_CONNECTED_LEVEL] <= 1 &&
           (!setting(settings, FAILSAFE_SILENCE_S) ||
            setting(settings, FAILSAFE_RECONNECT_MV) > setting(settings, FAILSAFE_CUT_MV));
}

static void restart_watch(struct failsafe *failsafe)
{
    failsafe->watch = (struct watch){ .verdict = VERDICT_NONE };
}

bool failsafe_configure(struct failsafe *failsafe, const struct failsafe_settings *settings)
{
    if (memcmp(&failsafe->settings, settings, sizeof(*settings)) == 0)
        return false;
    failsafe->settings = *settings;
    restart_watch(failsafe);
    return true;
}

void failsafe_note_poll(struct failsafe *failsafe)
{
    failsafe->silent_ms = 0;
    restart_watch(failsafe);
}

/* Returns whether the pin has moved. */
static bool set_pin(struct failsafe *failsafe, struct relay *relay, bool high)
{
    uint8_t before = relay->level;

    relay->level = high ? RELAY_HIGH : RELAY_LOW;
    restart_watch(failsafe);
    if (relay->level == before)
        return false;
    failsafe->unmoved_ms = 0;
    return true;
}

void failsafe_obey(struct failsafe *failsafe, struct relay *relay, bool high)
{
    set_pin(failsafe, relay, high);
    relay->moved_by_board = false;
    failsafe->cut_in_ms = 0;
}

static void set_load(struct failsafe *failsafe, struct relay *relay, bool connected)
{
    if (set_pin(failsafe, relay, connected == failsafe->settings.words[FAILSAFE_CONNECTED_LEVEL]))
        relay->moved_by_board = true;
}

/* Stops at the longest time that a setting can name, so it never wraps. */
static void lengthen(uint32_t *time_ms, uint32_t elapsed_ms)
{
    if (*time_ms < MAX_MS)
        *time_ms += elapsed_ms;
}

static bool has_lasted(const struct failsafe *failsafe, uint32_t time_ms,
                       enum failsafe_register delay_s)
{
    return time_ms >= setting(&failsafe->settings, delay_s) * 1000;
}

static enum verdict verdict_on(const struct failsafe_settings *settings,
                               const struct glance *glance)
{
    uint32_t mean_mv = glance->sum_mv / glance->blocks;
    uint32_t samples = (uint32_t)glance->blocks * BLOCK_ROUNDS;

    if (glance->clipped * UINT32_C(1000) > samples * BOARD_MAX_CLIPPED_PERMILLE)
        return VERDICT_NONE;
    if (mean_mv < setting(settings, FAILSAFE_CUT_MV))
        return VERDICT_LOW;
    return mean_mv >= setting(settings, FAILSAFE_RECONNECT_MV) ? VERDICT_RECOVERED : VERDICT_NONE;
}

/* A delay starts at the end of the first glance that shows its condition. */
static void judge(struct failsafe *failsafe, struct relay *relay)
{
    struct watch *watch = &failsafe->watch;
    enum verdict verdict = verdict_on(&failsafe->settings, &watch->glance);

    if (verdict == watch->verdict)
        lengthen(&watch->held_ms, watch->glance.ms);
    else
        *watch = (struct watch){ .verdict = verdict };
    watch->glance = (struct glance){ .blocks = 0 };

    if (verdict == VERDICT_LOW && has_lasted(failsafe, watch->held_ms, FAILSAFE_CUT_DELAY_S))
        set_load(failsafe, relay, false);
    if (verdict == VERDICT_RECOVERED &&
        has_lasted(failsafe, watch->held_ms, FAILSAFE_RECONNECT_DELAY_S) &&
        has_lasted(failsafe, failsafe->unmoved_ms, FAILSAFE_MIN_OFF_S))
        set_load(failsafe, relay, true);
}

static void observe(struct failsafe *failsafe, struct relay *relay, const struct reading *reading,
                    uint32_t elapsed_ms)
{
    struct glance *glance = &failsafe->watch.glance;
    uint32_t voltage_mv = ((uint32_t)reading->voltage.mean + 500) / 1000;

    if (reading->flags & FLAG_OPEN_WIRE ||
        voltage_mv < setting(&failsafe->settings, FAILSAFE_CUT_MV) / NO_BATTERY_DIVISOR) {
        restart_watch(failsafe);
        return;
    }
    glance->ms += elapsed_ms;
    glance->sum_mv += voltage_mv;
    glance->clipped = (uint16_t)(glance->clipped + reading->clipped);
    glance->blocks++;
    if (glance->ms >= GLANCE_MS)
        judge(failsafe, relay);
}

static void count_down(struct failsafe *failsafe, struct relay *relay, uint32_t elapsed_ms)
{
    if (failsafe->cut_in_ms > elapsed_ms) {
        failsafe->cut_in_ms -= elapsed_ms;
        restart_watch(failsafe);
        return;
    }
    failsafe->cut_in_ms = 0;
    set_load(failsafe, relay, false);
}

static bool is_in_charge(const struct failsafe *failsafe)
{
    return setting(&failsafe->settings, FAILSAFE_SILENCE_S) &&
           has_lasted(failsafe, failsafe->silent_ms, FAILSAFE_SILENCE_S);
}

void failsafe_step(struct failsafe *failsafe, struct relay *relay, const struct reading *reading,
                   uint32_t elapsed_ms)
{
    lengthen(&failsafe->silent_ms, elapsed_ms);
    lengthen(&failsafe->unmoved_ms, elapsed_ms);

    /* The thresholds wait for the countdown: an earlier cut would catch the master halting. */
    if (failsafe->cut_in_ms)
        count_down(failsafe, relay, elapsed_ms);
    else if (reading && is_in_charge(failsafe))
        observe(failsafe, relay, reading, elapsed_ms);
    else
        restart_watch(failsafe);
}
