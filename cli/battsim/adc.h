/* What the sensor board's analogue side and a cell module's have in common. */
#pragma once

#include <stdint.h>

/* Prepares the state of erand48 and its kin. */
void adc_seed(unsigned short random[3], uint32_t seed);

/* The code for an input that is this share of the reference. The noise is RMS. */
uint16_t adc_convert(double share, double noise_counts, unsigned short random[3]);

/* The output of a divider that has a thermistor of B = 3950 below its own value at 25 degrees. */
double adc_ntc_share(double temperature_c);
