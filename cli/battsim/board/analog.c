#include "battsim/board/analog.h"

#include <math.h>

#include "battsim/adc.h"

#define MUX_MASK    0x0F
#define MUX_CHIP    8
#define MUX_BANDGAP 14
#define ON_BANDGAP  0x80

#define PULL_UP_OHM       35e3
#define DIVIDER_LOWER_OHM 10e3
#define HALL_OHM          100.0
#define NTC_OHM           10e3 /* at 25 degrees, and its fixed resistor */

#define HALL_SUPPLY_V 5.0
#define HALL_ZERO_V   2.4
#define LOW_RANGE_A   100.0
#define HIGH_RANGE_A  500.0

#define CHIP_AT_25_C_V 0.314
#define CHIP_V_PER_C   1.06e-3

/* The share of the way to its goal that a voltage goes in one conversion. */
#define STRAY_SHARE     0.4 /* a floating pin, toward the channel before */
#define BANDGAP_SHARE   0.8
#define REFERENCE_SHARE 0.07 /* AREF, when it falls to the bandgap */

struct output {
    double open_v;
    double ohm;
};

void analog_init(struct analog *analog, const struct settings *settings)
{
    *analog = (struct analog){ .settings = settings, .reference_v = settings->supply_v };
    adc_seed(analog->random, (uint32_t)settings->seed);
}

static struct output hall(const struct settings *settings, double share_of_range)
{
    double swing = share_of_range * settings->hall_gain;
    double nominal_v = HALL_ZERO_V + settings->hall_zero_mv / 1000 +
                       swing * (swing > 0 ? HALL_SUPPLY_V - HALL_ZERO_V : HALL_ZERO_V);

    return (struct output){ nominal_v / HALL_SUPPLY_V * settings->supply_v, HALL_OHM };
}

static struct output output_of(const struct settings *settings, const struct terminals *terminals,
                               enum sensor sensor)
{
    if (sensor == SENSOR_DIVIDER)
        return (struct output){ terminals->voltage_v / settings->divider,
                                DIVIDER_LOWER_OHM * (1 - 1 / settings->divider) };
    if (sensor != SENSOR_NTC)
        return hall(settings, terminals->current_a /
                                  (sensor == SENSOR_LOW_RANGE ? LOW_RANGE_A : HIGH_RANGE_A));

    double share = adc_ntc_share(terminals->temperature_c);

    return (struct output){ share * settings->supply_v, share * NTC_OHM };
}

static double sample_pin(struct analog *analog, const struct terminals *terminals,
                         enum sensor sensor, bool pulled_up)
{
    double supply_v = analog->settings->supply_v;
    double *pin_v = &analog->stray_v[sensor];

    if (analog->settings->fitted[sensor]) {
        struct output output = output_of(analog->settings, terminals, sensor);
        double lift = pulled_up ? output.ohm / (output.ohm + PULL_UP_OHM) : 0;

        *pin_v = output.open_v + (supply_v - output.open_v) * lift;
    } else {
        *pin_v = pulled_up ? supply_v : *pin_v + (analog->held_v - *pin_v) * STRAY_SHARE;
    }
    /* Beyond the rails, the pin's diodes conduct. */
    *pin_v = fmin(fmax(*pin_v, -0.5), supply_v + 0.5);
    return *pin_v;
}

uint16_t analog_convert(struct analog *analog, const struct terminals *terminals, uint8_t admux,
                        uint8_t pull_ups)
{
    const struct settings *settings = analog->settings;
    int channel = admux & MUX_MASK;

    if (admux & ON_BANDGAP)
        analog->reference_v += (settings->bandgap_v - analog->reference_v) * REFERENCE_SHARE;
    else
        analog->reference_v = settings->supply_v;

    if (channel < SENSOR_COUNT)
        analog->held_v =
            sample_pin(analog, terminals, (enum sensor)channel, pull_ups >> channel & 1);
    else if (channel == MUX_CHIP)
        analog->held_v = CHIP_AT_25_C_V + (terminals->temperature_c - 25) * CHIP_V_PER_C;
    else if (channel == MUX_BANDGAP)
        analog->held_v += (settings->bandgap_v - analog->held_v) * BANDGAP_SHARE;
    else
        analog->held_v = 0;

    return adc_convert(analog->held_v / analog->reference_v, settings->noise_counts,
                       analog->random);
}
