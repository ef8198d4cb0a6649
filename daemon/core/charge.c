#include "core/charge.h"

#include "base/duration.h"

#define SECONDS_PER_HOUR 3600.0
#define IDLE_MIN_A       0.01
#define IDLE_MAX_A       0.1
#define IDLE_MAX_C       0.02
#define UNSEEN_LOAD_C    0.05 /* allowed for when there is no current sensor */
#define MEAN_CURRENT_MS  SECONDS(30)
#define COUNTING_ERROR   0.03 /* of the charge that is counted */
#define DRIFT_PCT_PER_H  0.05 /* from the sensor's offset */
#define MAX_ERROR_PCT    50.0

#define FULL_TAIL_C        0.04
#define FULL_TAIL_MS       MINUTES(3)
#define FULL_PLAUSIBLE_PCT 90.0
#define FULL_ERROR_PCT     2.0

void charge_init(struct charge *charge, const struct charge_memory *memory)
{
    *charge = (struct charge){ .memory = *memory };
    charge_mark_gap(charge);
}

void charge_mark_gap(struct charge *charge)
{
    *charge = (struct charge){
        .memory = charge->memory, .voltage_v = NAN, .current_a = NAN, .mean_current_a = NAN
    };
}

static double idle_a(const struct battery_model *model)
{
    return fmax(IDLE_MIN_A, fmin(IDLE_MAX_A, IDLE_MAX_C * model->capacity_ah));
}

/* The band spans what the table gives for a voltage as wrong as this current may make it. */
static struct charge_memory look_up(const struct battery_model *model, const struct sample *sample)
{
    const struct chemistry *chemistry = chemistry_get(model->chemistry);
    const struct chemistry_family *family = chemistry->family;
    double cell_v = sample->voltage_v / model->cells;
    double rate_c =
        isnan(sample->current_a) ? UNSEEN_LOAD_C : fabs(sample->current_a) / model->capacity_ah;
    double doubt_v = family->rest_error_v + family->volts_per_c * rate_c;
    double soc_pct = chemistry_soc_pct(chemistry, cell_v);
    double above = chemistry_soc_pct(chemistry, cell_v + doubt_v) - soc_pct;
    double below = soc_pct - chemistry_soc_pct(chemistry, cell_v - doubt_v);

    /* A charger lifts the voltage so far that it says nothing of the charge. */
    if (cell_v > chemistry->rest_v[REST_POINTS - 1] + family->rest_error_v)
        below = MAX_ERROR_PCT;
    return (struct charge_memory){ soc_pct,
                                   fmin(MAX_ERROR_PCT, fmax(FULL_ERROR_PCT, fmax(above, below))) };
}

static void count(struct charge_memory *memory, const struct battery_model *model,
                  const struct sample *sample, double step_s)
{
    double in_as = sample->charge_in_as, out_as = sample->charge_out_as;

    if (isnan(in_as)) {
        in_as = fmax(sample->current_a, 0) * step_s;
        out_as = fmax(-sample->current_a, 0) * step_s;
    }
    /* Losses apply to the net charge: noise about zero is counted both ways, and stores nothing. */
    double net_as = in_as - out_as;
    if (net_as > 0)
        net_as *= chemistry_get(model->chemistry)->family->charge_efficiency;

    double change_pct = 100 * net_as / SECONDS_PER_HOUR / model->capacity_ah;
    double doubt_pct =
        COUNTING_ERROR * fabs(change_pct) + DRIFT_PCT_PER_H * step_s / SECONDS_PER_HOUR;

    memory->soc_pct = fmin(100, fmax(0, memory->soc_pct + change_pct));
    memory->soc_error_pct = fmin(MAX_ERROR_PCT, memory->soc_error_pct + doubt_pct);
}

static bool agree(const struct charge_memory *a, const struct charge_memory *b)
{
    return a->soc_error_pct >= MAX_ERROR_PCT || b->soc_error_pct >= MAX_ERROR_PCT ||
           fabs(a->soc_pct - b->soc_pct) <= a->soc_error_pct + b->soc_error_pct;
}

/* A count drifts, so the voltage corrects it when it can: after a gap, a long rest, or at full. */
static void anchor(struct charge *charge, const struct battery_model *model,
                   const struct sample *sample, int64_t step_ms)
{
    const struct chemistry_family *family = chemistry_get(model->chemistry)->family;
    struct charge_memory *memory = &charge->memory;
    struct charge_memory table = look_up(model, sample);
    bool resting = fabs(charge->mean_current_a) <= idle_a(model);
    bool tapering = sample->voltage_v >= family->charged_v * model->cells &&
                    charge->mean_current_a <= FULL_TAIL_C * model->capacity_ah;

    charge->resting_ms = resting ? charge->resting_ms + step_ms : 0;
    charge->tapering_ms = tapering ? charge->tapering_ms + step_ms : 0;

    bool rested = charge->resting_ms >= MINUTES(family->rest_minutes);
    if (isnan(memory->soc_pct) || ((rested || !charge->anchored) && !agree(memory, &table)) ||
        (rested && table.soc_error_pct < memory->soc_error_pct))
        *memory = table;

    /* Weak sun also gives a high voltage at a low current, so full must be plausible. */
    if (charge->tapering_ms >= FULL_TAIL_MS &&
        memory->soc_pct + memory->soc_error_pct >= FULL_PLAUSIBLE_PCT)
        *memory = (struct charge_memory){ 100, FULL_ERROR_PCT };
}

void charge_step(struct charge *charge, const struct battery_model *model,
                 const struct sample *sample)
{
    int64_t step_ms = charge->anchored ? sample->time_ms - charge->time_ms : 0;
    bool counts = !isnan(sample->current_a) || !isnan(sample->charge_in_as);

    charge->time_ms = sample->time_ms;
    if (counts && !isnan(charge->memory.soc_pct))
        count(&charge->memory, model, sample, to_seconds(step_ms));
    if (sample->state != SENSOR_OK)
        return;

    charge->voltage_v = sample->voltage_v;
    charge->current_a = sample->current_a;
    if (isnan(charge->mean_current_a))
        charge->mean_current_a = sample->current_a;
    else
        charge->mean_current_a += (sample->current_a - charge->mean_current_a) *
                                  -expm1(-(double)step_ms / MEAN_CURRENT_MS);

    if (counts)
        anchor(charge, model, sample, step_ms);
    else
        charge->memory = look_up(model, sample);
    charge->anchored = true;
}

static enum activity activity(const struct charge *charge, const struct battery_model *model)
{
    if (isnan(charge->current_a))
        return ACTIVITY_UNKNOWN;
    if (fabs(charge->current_a) <= idle_a(model))
        return ACTIVITY_IDLE;
    return charge->current_a > 0 ? ACTIVITY_CHARGING : ACTIVITY_DISCHARGING;
}

static double configured_load_a(const struct battery_model *model, double voltage_v)
{
    if (!isnan(model->load_ohm))
        return voltage_v / model->load_ohm;
    if (!isnan(model->load_w))
        return model->load_w / voltage_v;
    return model->load_a;
}

struct charge_estimate charge_estimate(const struct charge *charge,
                                       const struct battery_model *model, bool load_connected)
{
    struct charge_estimate estimate = { NAN, NAN, NAN, NAN, NAN, ACTIVITY_UNKNOWN };
    double drain_a = NAN;

    if (!charge->anchored)
        return estimate;

    estimate.activity = activity(charge, model);
    if (estimate.activity == ACTIVITY_DISCHARGING)
        drain_a =
            charge->mean_current_a < -idle_a(model) ? -charge->mean_current_a : -charge->current_a;
    else if (estimate.activity != ACTIVITY_CHARGING && load_connected)
        drain_a = configured_load_a(model, charge->voltage_v);

    estimate.soc_pct = charge->memory.soc_pct;
    estimate.soc_error_pct = charge->memory.soc_error_pct;
    estimate.remaining_ah = model->capacity_ah * estimate.soc_pct / 100;
    estimate.used_ah = model->capacity_ah - estimate.remaining_ah;
    estimate.time_to_empty_s = estimate.remaining_ah / drain_a * SECONDS_PER_HOUR;
    return estimate;
}
