#include "core/lifetime.h"

#include "base/duration.h"

#define SECONDS_PER_HOUR 3600.0
#define WH_PER_KWH       1000.0

/* The charge must get this far from full, or from empty, before a return there counts anew. */
#define LEAVE_END_PCT 5.0

struct lifetime_memory lifetime_blank_memory(void)
{
    return (struct lifetime_memory){
        .deepest_discharge_ah = NAN,
        .last_discharge_ah = NAN,
        .full_ms = NEVER,
        .min_voltage_v = NAN,
        .max_voltage_v = NAN,
        .min_current_a = NAN,
        .max_current_a = NAN,
        .min_temperature_c = NAN,
        .max_temperature_c = NAN,
    };
}

void lifetime_init(struct lifetime *lifetime, const struct lifetime_memory *memory)
{
    *lifetime = (struct lifetime){ .memory = *memory, .time_ms = NEVER, .voltage_v = NAN };
}

void lifetime_mark_gap(struct lifetime *lifetime)
{
    lifetime->time_ms = NEVER;
}

/* Only the net charge of a sample counts: a sensor's own counts take noise in both directions. */
static void count(struct lifetime *lifetime, const struct sample *sample, double step_s)
{
    struct lifetime_memory *memory = &lifetime->memory;
    double net_as = isnan(sample->charge_in_as) ? sample->current_a * step_s
                                                : sample->charge_in_as - sample->charge_out_as;
    double ah = fabs(net_as) / SECONDS_PER_HOUR;
    double kwh = isnan(lifetime->voltage_v) ? 0 : ah * lifetime->voltage_v / WH_PER_KWH;

    if (net_as > 0) {
        memory->charged_ah += ah;
        memory->charged_kwh += kwh;
    } else if (net_as < 0) {
        memory->discharged_ah += ah;
        memory->discharged_kwh += kwh;
    }
}

/* Any of the numbers may be unknown. */
static void widen(double *least, double *most, double mean, double low, double high)
{
    low = isnan(low) ? mean : low;
    high = isnan(high) ? mean : high;
    if (low < *least || isnan(*least))
        *least = low;
    if (high > *most || isnan(*most))
        *most = high;
}

static void watch_ends(struct lifetime_memory *memory, double soc_pct, int64_t time_ms)
{
    if (soc_pct >= 100) {
        memory->full_charges += !memory->is_full;
        memory->is_full = true;
        memory->full_ms = time_ms;
    } else if (memory->is_full && soc_pct < 100 - LEAVE_END_PCT) {
        memory->is_full = false;
        memory->last_discharge_ah = NAN;
    }
    if (soc_pct <= 0) {
        memory->full_discharges += !memory->is_empty;
        memory->is_empty = true;
    } else if (soc_pct > LEAVE_END_PCT) {
        memory->is_empty = false;
    }
}

static void watch_depth(struct lifetime_memory *memory, const struct charge_estimate *estimate)
{
    memory->deepest_discharge_ah = fmax(memory->deepest_discharge_ah, estimate->used_ah);
    if (!memory->is_full)
        memory->last_discharge_ah = fmax(memory->last_discharge_ah, estimate->used_ah);

    if (estimate->soc_pct < CYCLE_LOW_PCT) {
        memory->cycle_depth_ah = fmax(memory->cycle_depth_ah, estimate->used_ah);
    } else if (estimate->soc_pct > CYCLE_HIGH_PCT && memory->cycle_depth_ah > 0) {
        memory->cycles++;
        memory->cycle_depths_ah += memory->cycle_depth_ah;
        memory->cycle_depth_ah = 0;
    }
}

void lifetime_step(struct lifetime *lifetime, const struct sample *sample,
                   const struct charge_estimate *estimate)
{
    struct lifetime_memory *memory = &lifetime->memory;
    double step_s =
        sample->time_ms > lifetime->time_ms ? to_seconds(sample->time_ms - lifetime->time_ms) : 0;

    lifetime->time_ms = sample->time_ms;
    if (sample->state == SENSOR_OK)
        lifetime->voltage_v = sample->voltage_v;
    count(lifetime, sample, step_s);
    if (sample->state != SENSOR_OK)
        return;

    memory->watched_s += step_s;
    widen(&memory->min_voltage_v, &memory->max_voltage_v, sample->voltage_v, sample->min_voltage_v,
          sample->max_voltage_v);
    widen(&memory->min_current_a, &memory->max_current_a, sample->current_a, sample->min_current_a,
          sample->max_current_a);
    widen(&memory->min_temperature_c, &memory->max_temperature_c, sample->temperature_c, NAN, NAN);
    if (!isnan(estimate->soc_pct)) {
        watch_ends(memory, estimate->soc_pct, sample->time_ms);
        watch_depth(memory, estimate);
    }
}

double lifetime_average_discharge_ah(const struct lifetime_memory *memory)
{
    return memory->cycles ? memory->cycle_depths_ah / (double)memory->cycles : NAN;
}

double lifetime_since_full_s(const struct lifetime_memory *memory, int64_t now_ms)
{
    return memory->full_ms == NEVER ? NAN : to_seconds(later(0, now_ms - memory->full_ms));
}
