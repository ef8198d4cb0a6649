/* Estimates the state of charge: by the rest table, and by counting where there is a current. */
#pragma once

#include <stdbool.h>

#include "core/chemistry.h"
#include "core/sample.h"

struct battery_model {
    enum chemistry_id chemistry;
    int cells;
    double capacity_ah;

    /* The usual load, for when it cannot be measured. At most one is set. */
    double load_a, load_w, load_ohm;
};

/* What outlives a restart. */
struct charge_memory {
    double soc_pct;
    double soc_error_pct;
};

/* Private to charge.c, but for `memory`. */
struct charge {
    struct charge_memory memory;
    bool anchored; /* the estimate has been compared with the voltage since the last gap */
    int64_t time_ms, resting_ms, tapering_ms;
    double voltage_v, current_a, mean_current_a;
};

enum activity {
    ACTIVITY_UNKNOWN,
    ACTIVITY_IDLE,
    ACTIVITY_CHARGING,
    ACTIVITY_DISCHARGING,
};

struct charge_estimate {
    double soc_pct, soc_error_pct;
    double remaining_ah, used_ah;
    double time_to_empty_s;
    enum activity activity;
};

void charge_init(struct charge *charge, const struct charge_memory *memory);

/* Takes every sample, those with a void voltage too: the charge that they counted still flowed. */
void charge_step(struct charge *charge, const struct battery_model *model,
                 const struct sample *sample);

/* Says that time has passed unseen, in which the battery may have been charged or replaced. */
void charge_mark_gap(struct charge *charge);

/* All unknown until the first valid voltage. The configured load counts only while connected. */
struct charge_estimate charge_estimate(const struct charge *charge,
                                       const struct battery_model *model, bool load_connected);
