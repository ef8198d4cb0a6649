#include "battsim/adc.h"

#include <math.h>
#include <stdlib.h>

#define COUNTS      1024
#define NTC_BETA    3950.0
#define ZERO_C_IN_K 273.15

void adc_seed(unsigned short random[3], uint32_t seed)
{
    random[0] = 0x330E;
    random[1] = (unsigned short)seed;
    random[2] = (unsigned short)(seed >> 16);
}

uint16_t adc_convert(double share, double noise_counts, unsigned short random[3])
{
    /* Near enough to a normal distribution, with a variance of 1. */
    double noise = 2 * (erand48(random) + erand48(random) + erand48(random)) - 3;

    return (uint16_t)lround(fmin(fmax(share * COUNTS + noise * noise_counts, 0), COUNTS - 1));
}

double adc_ntc_share(double temperature_c)
{
    return 1 / (1 + exp(NTC_BETA * (1 / (25 + ZERO_C_IN_K) - 1 / (temperature_c + ZERO_C_IN_K))));
}
