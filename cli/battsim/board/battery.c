#include "battsim/board/battery.h"

#include <math.h>
#include <stddef.h>

#define CHARGER_CELL_V 2.4
#define POLARISATION_S 20.0

/* Of a cell of 1 Ah. A 12 V battery of 60 Ah comes to 7 and 20 milliohms. */
#define OHMIC_OHM        0.07
#define POLARISATION_OHM 0.2

/* Six cells at rest, at 0, 10, ... 100 %. */
static const double rest_v[] = { 10.50, 11.31, 11.58, 11.75, 11.90, 12.06,
                                 12.20, 12.32, 12.42, 12.50, 12.60 };

static double cell_rest_v(double charge_pct)
{
    size_t below = (size_t)fmin(charge_pct / 10, 9);
    double share = charge_pct / 10 - (double)below;

    return (rest_v[below] + (rest_v[below + 1] - rest_v[below]) * share) / 6;
}

struct terminals battery_step(struct battery *battery, struct settings *settings,
                              bool load_connected, double elapsed_s)
{
    double cell_v = cell_rest_v(settings->charge_pct);
    double ohmic_ohm = OHMIC_OHM / settings->capacity_ah;
    double slow_ohm = POLARISATION_OHM / settings->capacity_ah;
    double current_a = settings->charger_a - (load_connected ? settings->load_a : 0);

    /* The fuller it is, the harder it is to charge: the current tapers at the charger's limit. */
    if (current_a > 0) {
        slow_ohm *= 1 + 100 / (101 - settings->charge_pct);
        current_a = fmin(current_a, (CHARGER_CELL_V - cell_v) / (ohmic_ohm + slow_ohm));
    }
    battery->polarisation_v +=
        (current_a * slow_ohm - battery->polarisation_v) * -expm1(-elapsed_s / POLARISATION_S);
    settings->charge_pct += 100 * current_a * (elapsed_s / 3600) / settings->capacity_ah;
    settings->charge_pct = fmin(fmax(settings->charge_pct, 0), 100);

    cell_v += battery->polarisation_v + current_a * ohmic_ohm;
    return (struct terminals){
        .voltage_v = fmin(fmax(cell_v, 0), CHARGER_CELL_V) * settings->cells,
        .current_a = current_a,
        .temperature_c = settings->temperature_c,
    };
}
