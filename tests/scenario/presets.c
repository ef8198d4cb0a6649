#include "scenario/presets.h"

#include <math.h>

struct battery_model battery_model_preset(enum chemistry_id chemistry, int cells,
                                          double capacity_ah)
{
    return (struct battery_model){
        .chemistry = chemistry,
        .cells = cells,
        .capacity_ah = capacity_ah,
        .load_a = NAN,
        .load_w = NAN,
        .load_ohm = NAN,
        .charge_efficiency_pct = NAN,
        .peukert = NAN,
        .volts_per_degree = NAN,
    };
}

struct health_settings health_settings_preset(enum chemistry_id chemistry, int cells,
                                              double capacity_ah)
{
    return (struct health_settings){
        .chemistry = chemistry,
        .cells = cells,
        .capacity_ah = capacity_ah,
        .nameplate = { .ca_a = NAN, .cca_a = NAN },
        .new_ohm = NAN,
        .end_of_life_ohm = NAN,
        .parked_drain_a = NAN,
        .overcharge_v = NAN,
        .test_load_ohm = NAN,
        .test_floor_v = NAN,
    };
}
