#include "core/chemistry.h"

#include <stddef.h>

/* Lead-acid figures are published for six cells. */
#define OF_SIX(volts) ((volts) / 6)

const char *const chemistry_names[CHEMISTRY_COUNT + 1] = {
    [CHEMISTRY_FLOODED] = "flooded", [CHEMISTRY_AGM] = "agm",       [CHEMISTRY_GEL] = "gel",
    [CHEMISTRY_LIFEPO4] = "lifepo4", [CHEMISTRY_LI_ION] = "li-ion", NULL,
};

static const struct chemistry_family lead = {
    .usual_cells = 6,
    .nominal_v = 2.0,
    .charged_v = OF_SIX(13.5),
    .charge_efficiency = 0.95,
    .rest_error_v = OF_SIX(0.12),
    .volts_per_c = OF_SIX(3.0),
    .rest_minutes = 240,
    .cutoff_v = OF_SIX(11.8),
    .warn_margin_v = OF_SIX(0.2),
    .min_hysteresis_v = OF_SIX(0.6),
    .lowest_v = OF_SIX(9.0),
    .highest_v = OF_SIX(15.0),
};

static const struct chemistry_family iron_phosphate = {
    .usual_cells = 4,
    .nominal_v = 3.2,
    .charged_v = 3.5,
    .charge_efficiency = 0.99,
    .rest_error_v = 0.03,
    .volts_per_c = 0.1,
    .rest_minutes = 60,
    .cutoff_v = 3.0,
    .warn_margin_v = 0.1,
    .min_hysteresis_v = 0.1,
    .lowest_v = 2.5,
    .highest_v = 3.65,
};

static const struct chemistry_family lithium_ion = {
    .nominal_v = 3.7,
    .charged_v = 4.15,
    .charge_efficiency = 0.99,
    .rest_error_v = 0.05,
    .volts_per_c = 0.15,
    .rest_minutes = 60,
    .cutoff_v = 3.2,
    .warn_margin_v = 0.2,
    .min_hysteresis_v = 0.25,
    .lowest_v = 2.5,
    .highest_v = 4.2,
};

static const struct chemistry chemistries[CHEMISTRY_COUNT] = {
    [CHEMISTRY_FLOODED] = {
        .family = &lead,
        .reconnect_v = OF_SIX(12.6),
        .rest_v = { OF_SIX(10.50), OF_SIX(11.31), OF_SIX(11.58), OF_SIX(11.75), OF_SIX(11.90),
                    OF_SIX(12.06), OF_SIX(12.20), OF_SIX(12.32), OF_SIX(12.42), OF_SIX(12.50),
                    OF_SIX(12.60) },
    },
    [CHEMISTRY_AGM] = {
        .family = &lead,
        .reconnect_v = OF_SIX(12.8),
        .rest_v = { 1.900, 1.935, 1.963, 1.990, 2.015, 2.040, 2.063, 2.085, 2.107, 2.128, 2.150 },
    },
    [CHEMISTRY_GEL] = {
        .family = &lead,
        .reconnect_v = OF_SIX(12.8),
        .rest_v = { 1.900, 1.935, 1.963, 1.990, 2.015, 2.040, 2.062, 2.083, 2.103, 2.123, 2.142 },
    },
    [CHEMISTRY_LIFEPO4] = {
        .family = &iron_phosphate,
        .reconnect_v = 3.275,
        .rest_v = { 2.50, 3.18, 3.24, 3.27, 3.29, 3.30, 3.31, 3.325, 3.335, 3.345, 3.40 },
    },
    [CHEMISTRY_LI_ION] = {
        .family = &lithium_ion,
        .reconnect_v = 3.65,
        .rest_v = { 3.00, 3.42, 3.53, 3.60, 3.65, 3.72, 3.81, 3.89, 3.98, 4.07, 4.18 },
    },
};

const struct chemistry *chemistry_get(enum chemistry_id id)
{
    return &chemistries[id];
}

double chemistry_soc_pct(const struct chemistry *chemistry, double cell_v)
{
    const double *rest_v = chemistry->rest_v;

    if (cell_v <= rest_v[0])
        return 0;
    for (int i = 1; i < REST_POINTS; i++) {
        if (cell_v < rest_v[i]) {
            double share = (cell_v - rest_v[i - 1]) / (rest_v[i] - rest_v[i - 1]);

            return (i - 1 + share) * 100 / (REST_POINTS - 1);
        }
    }
    return 100;
}
