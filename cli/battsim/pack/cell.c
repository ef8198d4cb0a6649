#include "battsim/pack/cell.h"

#include <string.h>

#include "base/macros.h"
#include "core/numeric.h"

#define LAST (CELL_CURVE_POINTS - 1)

/* clang-format off */
static const struct cell_chemistry chemistries[] = {
    { "li-ion", 4.2,
      { { -5, 0 }, { 0, 2.9 }, { 2, 3.16 }, { 5, 3.3 }, { 10, 3.4 }, { 20, 3.5 }, { 35, 3.61 },
        { 50, 3.7 }, { 65, 3.84 }, { 80, 3.98 }, { 90, 4.08 }, { 100, 4.2 }, { 130, 5 } } },
    { "lifepo4", 3.55,
      { { -5, 0 }, { 0, 2.5 }, { 2, 2.9 }, { 5, 3.08 }, { 10, 3.2 }, { 30, 3.28 }, { 60, 3.31 },
        { 75, 3.335 }, { 95, 3.35 }, { 99, 3.4 }, { 100, 3.5 }, { 101, 3.65 }, { 106, 5 } } },
};
/* clang-format on */

const struct cell_chemistry *cell_chemistry_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(chemistries); i++)
        if (strcmp(name, chemistries[i].name) == 0)
            return &chemistries[i];
    return NULL;
}

static double interpolate(double x, double x0, double x1, double y0, double y1)
{
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0);
}

double cell_voltage(const struct cell *cell, double current_a)
{
    const struct cell_point *above = cell->chemistry->curve + 1;

    while (above < cell->chemistry->curve + LAST && above->charge_pct < cell->charge_pct)
        above++;
    return interpolate(cell->charge_pct, above[-1].charge_pct, above->charge_pct, above[-1].rest_v,
                       above->rest_v) +
           current_a * cell->resistance_mohm / 1000;
}

void cell_set_rest_voltage(struct cell *cell, double rest_v)
{
    const struct cell_point *above = cell->chemistry->curve + 1;

    while (above < cell->chemistry->curve + LAST && above->rest_v < rest_v)
        above++;
    cell->charge_pct = interpolate(rest_v, above[-1].rest_v, above->rest_v, above[-1].charge_pct,
                                   above->charge_pct);
}

void cell_step(struct cell *cell, double current_a, double elapsed_s)
{
    const struct cell_point *curve = cell->chemistry->curve;
    double gain_pct = 100 * current_a * elapsed_s / SECONDS_PER_HOUR / cell->capacity_ah;

    cell->charge_pct =
        clamp(cell->charge_pct + gain_pct, curve[0].charge_pct, curve[LAST].charge_pct);
}
