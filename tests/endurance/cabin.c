#include "endurance/cabin.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/macros.h"
#include "core/numeric.h"

#define CAPACITY_AH    100.0
#define CELL_OHM       0.002
#define CHARGER_CELL_V 3.55
#define BASE_LOAD_A    1.0
#define FRIDGE_A       3.0

struct cabin *cabin;

static const struct {
    double soc_pct, volts;
} rest_curve[] = {
    { 0, 2.6 },    { 3, 3.0 },   { 10, 3.2 },   { 20, 3.24 }, { 35, 3.29 },
    { 60, 3.305 }, { 72, 3.33 }, { 95, 3.345 }, { 99, 3.4 },  { 100, CHARGER_CELL_V },
};

static double rest_v(double soc_pct)
{
    size_t i = 1;

    while (i < ARRAY_SIZE(rest_curve) - 1 && rest_curve[i].soc_pct < soc_pct)
        i++;
    return rest_curve[i].volts + (rest_curve[i].volts - rest_curve[i - 1].volts) *
                                     (soc_pct - rest_curve[i].soc_pct) /
                                     (rest_curve[i].soc_pct - rest_curve[i - 1].soc_pct);
}

/* The counters start a little short of their wraps, so that a short span has both. */
void cabin_open(int64_t year_ms, unsigned short seed)
{
    cabin = mmap(NULL, sizeof(*cabin), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (cabin == MAP_FAILED)
        abort();
    *cabin = (struct cabin){ .year_ms = year_ms,
                             .weather_seed = { 0, seed, 1 },
                             .charger_on = true,
                             .soc_pct = 12,
                             .epoch = 1,
                             .counted_in_cas = UINT32_MAX - 1000,
                             .counted_out_cas = UINT32_MAX - 100000 };
    cabin_step(0);
}

/* From -1, at midnight or midwinter, to 1. */
static double height(int64_t period_ms)
{
    return -cos(2 * M_PI * (double)(cabin->host.now_ms % period_ms) / (double)period_ms);
}

static void count(double amps, int64_t step_ms)
{
    double as = amps * to_seconds(step_ms);

    cabin->soc_pct += 100 * as / SECONDS_PER_HOUR / CAPACITY_AH;
    *(as > 0 ? &cabin->in_ah : &cabin->out_ah) += fabs(as) / SECONDS_PER_HOUR;
    *(as > 0 ? &cabin->counted_in_cas : &cabin->counted_out_cas) += 100 * fabs(as);
}

void cabin_step(int64_t step_ms)
{
    int64_t day = cabin->host.now_ms / DAYS(1);

    cabin->host.now_ms += step_ms;
    if (cabin->host.now_ms / DAYS(1) != day)
        cabin->sunshine = sqrt(erand48(cabin->weather_seed));

    double season = height(cabin->year_ms), hour = height(DAYS(1));
    double sun_a = (16 + 8 * season) * cabin->sunshine * fmax(0, hour + 0.3 * season);
    double load_a = BASE_LOAD_A + (cabin->host.now_ms % HOURS(1) < MINUTES(20) ? FRIDGE_A : 0);
    double open_v = rest_v(cabin->soc_pct);

    cabin->temperature_c = 13 + 12 * season + 5 * hour;
    cabin->current_a = fmin(cabin->charger_on * sun_a - cabin->load_on * load_a,
                            (CHARGER_CELL_V - open_v) / CELL_OHM);
    count(cabin->current_a, step_ms);
    cabin->voltage_v = CABIN_CELLS * (open_v + CELL_OHM * cabin->current_a);
}

void cabin_report(const char *kind, const char *format, ...)
{
    va_list arguments;

    printf("{\"kind\": \"%s\", \"time_ms\": %" PRId64 ", ", kind, cabin->host.now_ms);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    puts("}");
    fflush(stdout);
}
