#include "sensor/window.h"

#include "sensor/block.h"
#include "sensor/registers.h"

#define MAX_BLOCKS   (UINT32_C(1) << 27)
#define FITTED_FLAGS (FLAG_LOW_RANGE_FITTED | FLAG_HIGH_RANGE_FITTED | FLAG_NTC_FITTED)

static void tally_add(struct tally *tally, const struct spread *spread, bool first)
{
    tally->sum += spread->mean;
    if (first || spread->min < tally->min)
        tally->min = spread->min;
    if (first || spread->max > tally->max)
        tally->max = spread->max;
}

static void halve(struct window *window)
{
    window->blocks /= 2;
    window->clipped -= window->clipped / 2;
    window->voltage.sum /= 2;
    window->current.sum /= 2;
    window->low_range_sum /= 2;
    window->high_range_sum /= 2;
}

void window_add(struct window *window, const struct reading *reading)
{
    bool first = window->blocks == 0;
    uint16_t missing = (uint16_t)(FITTED_FLAGS & ~(reading->flags & (first ? ~0U : window->flags)));

    window->flags = (uint16_t)((window->flags | reading->flags) & ~missing);
    window->clipped += reading->clipped;
    tally_add(&window->voltage, &reading->voltage, first);
    tally_add(&window->current, &reading->current, first);
    window->low_range_sum += reading->low_range_ua;
    window->high_range_sum += reading->high_range_ua;
    if (++window->blocks == MAX_BLOCKS)
        halve(window);
}

static int32_t mean_of(const struct window *window, int64_t sum)
{
    return window->blocks ? (int32_t)(sum / window->blocks) : 0;
}

static void put_milli(uint16_t *registers, int32_t micro)
{
    put_long(registers, (uint32_t)((micro + (micro < 0 ? -500 : 500)) / 1000));
}

/* The mean, the minimum and the maximum follow one another. */
static void put_tally(uint16_t *registers, const struct window *window, const struct tally *tally)
{
    int32_t mean = mean_of(window, tally->sum);

    put_milli(registers, mean);
    put_milli(registers + 2, tally->min < mean ? tally->min : mean);
    put_milli(registers + 4, tally->max > mean ? tally->max : mean);
}

void window_report(const struct window *window, uint16_t *inputs)
{
    uint32_t pairs = window->blocks * BLOCK_ROUNDS;

    put_long(&inputs[INPUT_SAMPLE_PAIRS], pairs);
    put_tally(&inputs[INPUT_VOLTAGE_MV], window, &window->voltage);
    put_tally(&inputs[INPUT_CURRENT_MA], window, &window->current);
    put_milli(&inputs[INPUT_LOW_RANGE_MA], mean_of(window, window->low_range_sum));
    put_milli(&inputs[INPUT_HIGH_RANGE_MA], mean_of(window, window->high_range_sum));
    inputs[INPUT_CLIPPED_PERMILLE] =
        (uint16_t)mean_of(window, ((int64_t)window->clipped * 1000 + pairs - 1) / BLOCK_ROUNDS);
}
