/* Small sums for code that runs on every sample. Unlike fmin and fmax, these are inlined. */
#pragma once

#include <math.h>

#define SECONDS_PER_HOUR 3600.0

static inline double square(double x)
{
    return x * x;
}

static inline double lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double greater(double a, double b)
{
    return a > b ? a : b;
}

static inline double clamp(double x, double lowest, double highest)
{
    return lesser(greater(x, lowest), highest);
}

static inline double known_or(double x, double otherwise)
{
    return isnan(x) ? otherwise : x;
}

/* The share of something that is left after so many time constants: exp(-spans) within 0.02. */
static inline double left_after(double spans)
{
    return 1 / (1 + spans * (1 + spans * (0.5 + spans * 0.2)));
}

/* Moves a running mean towards `target`, over so many time constants. */
static inline double approach(double mean, double target, double spans)
{
    double gap = (mean - target) * left_after(spans);

    /* A gap left to shrink for ever becomes subnormal, and those numbers are slow. */
    return fabs(gap) < 1e-12 ? target : target + gap;
}
