#include "battctl/analyze/spikes.h"

#include <math.h>

#include "base/duration.h"

#define LONGEST_SPIKE_MS SECONDS(10)
#define BASE_FOLLOWS_MS  SECONDS(10)

void spikes_init(struct spikes *spikes, double threshold)
{
    *spikes = (struct spikes){ .threshold = threshold, .base = NAN };
}

void spikes_mark_gap(struct spikes *spikes)
{
    spikes->base = NAN;
    spikes->rising = false;
}

static double height(const struct spike *spike)
{
    return fabs(spike->peak - spike->base);
}

static void keep(struct spikes *spikes, struct spike spike)
{
    int place = spikes->kept;

    spikes->count++;
    spikes->kept += spikes->kept < SPIKES_KEPT;
    for (; place > 0 && height(&spike) > height(&spikes->largest[place - 1]); place--)
        if (place < SPIKES_KEPT)
            spikes->largest[place] = spikes->largest[place - 1];
    if (place < SPIKES_KEPT)
        spikes->largest[place] = spike;
}

/* How far the extremes lie beyond both the level before the row and its own mean. */
static void look_within(struct spikes *spikes, int64_t time_ms, double mean, double low,
                        double high)
{
    double above = high - fmax(spikes->base, mean), below = fmin(spikes->base, mean) - low;

    if (above > spikes->threshold || below > spikes->threshold)
        keep(spikes,
             (struct spike){ time_ms, -1, mean, above > below || isnan(below) ? high : low });
}

static void settle(struct spikes *spikes, int64_t time_ms, double mean, double weight)
{
    spikes->base = weight < 1 ? spikes->base + (mean - spikes->base) * weight : mean;
    spikes->calm_ms = time_ms;
    spikes->rising = false;
}

void spikes_step(struct spikes *spikes, int64_t time_ms, double mean, double low, double high)
{
    struct spike *open = &spikes->open;
    int64_t away_ms = time_ms - spikes->calm_ms;
    double offset = mean - spikes->base;

    if (isnan(mean))
        return;
    /* A swing to the other side ends it too: after cranking, the alternator lifts the voltage. */
    if (spikes->rising && offset * copysign(1, open->peak - open->base) <= spikes->threshold) {
        keep(spikes, *open);
        settle(spikes, time_ms, mean, fabs(offset) > spikes->threshold);
    } else if (fabs(offset) > spikes->threshold && away_ms <= LONGEST_SPIKE_MS) {
        double extreme = offset > 0 ? fmax(mean, high) : fmin(mean, low);

        if (!spikes->rising || fabs(extreme - spikes->base) > height(open))
            *open = (struct spike){ time_ms, 0, spikes->base, extreme };
        open->duration_ms = away_ms;
        spikes->rising = true;
    } else {
        if (!isnan(low) || !isnan(high))
            look_within(spikes, time_ms, mean, low, high);
        settle(spikes, time_ms, mean, isnan(offset) ? 1 : (double)away_ms / BASE_FOLLOWS_MS);
    }
}
