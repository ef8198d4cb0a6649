#include "battsim/board/battery.h"

#include <math.h>
#include <stddef.h>

#define CHARGER_CELL_V 2.4
#define POLARISATION_S 20.0
#define DAY_S          86400.0
#define WORN_OUT_AH    0.01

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

double battery_ohm(const struct settings *settings)
{
    return settings->resistance_mohm > 0 ? settings->resistance_mohm / 1000
                                         : OHMIC_OHM / settings->capacity_ah * settings->cells;
}

double battery_inner_v(const struct battery *battery, const struct settings *settings)
{
    return fmax(cell_rest_v(settings->charge_pct) + battery->polarisation_v, 0) * settings->cells;
}

static void age(struct settings *settings, double elapsed_s)
{
    double factor = exp(settings->ageing_pct / 100 * elapsed_s / DAY_S);

    if (settings->capacity_ah / factor < WORN_OUT_AH)
        return;
    settings->resistance_mohm *= factor;
    settings->capacity_ah /= factor;
}

static double drawn_a(const struct battery *battery, const struct settings *settings,
                      const struct circuit *circuit)
{
    double load_a = circuit->starter_a + (circuit->load ? settings->load_a : 0);
    double ohm = battery_ohm(settings);

    if (!circuit->test_load || settings->test_load_ohm <= 0)
        return load_a;
    return load_a + fmax(battery_inner_v(battery, settings) - load_a * ohm, 0) /
                        (settings->test_load_ohm + ohm);
}

struct terminals battery_step(struct battery *battery, struct settings *settings,
                              const struct circuit *circuit, double elapsed_s)
{
    double cell_v = cell_rest_v(settings->charge_pct);
    double ohmic_ohm = battery_ohm(settings) / settings->cells;
    double slow_ohm = POLARISATION_OHM / settings->capacity_ah;
    double current_a = settings->charger_a - drawn_a(battery, settings, circuit);
    double settled = -expm1(-elapsed_s / POLARISATION_S);
    double charging_ohm = slow_ohm * (1 + 100 / (101 - settings->charge_pct));

    /* The fuller it is, the harder it is to charge: the current tapers at the charger's limit. */
    if (current_a > 0)
        current_a = fmin(current_a, (CHARGER_CELL_V - cell_v) / (ohmic_ohm + charging_ohm));

    /* An alternator gives the current that brings the terminals to its voltage in this step. */
    if (circuit->alternator_a > 0) {
        double gap_v =
            circuit->alternator_cell_v - cell_v - battery->polarisation_v * (1 - settled);

        current_a = fmax(current_a,
                         fmin(circuit->alternator_a, gap_v / (ohmic_ohm + charging_ohm * settled)));
    }
    battery->polarisation_v +=
        (current_a * (current_a > 0 ? charging_ohm : slow_ohm) - battery->polarisation_v) * settled;
    age(settings, elapsed_s);
    settings->charge_pct += 100 * current_a * (elapsed_s / 3600) / settings->capacity_ah;
    settings->charge_pct = fmin(fmax(settings->charge_pct, 0), 100);

    cell_v += battery->polarisation_v + current_a * ohmic_ohm;
    return (struct terminals){
        .voltage_v = fmin(fmax(cell_v, 0), fmax(CHARGER_CELL_V, circuit->alternator_cell_v)) *
                     settings->cells,
        .current_a = current_a,
        .temperature_c = settings->temperature_c,
    };
}
