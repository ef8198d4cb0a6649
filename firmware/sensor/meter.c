#include "sensor/meter.h"

#include <math.h>

#define WARM_UP_BLOCKS (PIN_COUNT * PRESENCE_VOTES)
#define PAS_PER_CAS    INT64_C(10000000000)

/* Distances from the ends of the scale. A Hall sensor bends before it reaches its supply rails. */
#define HAND_OVER_COUNTS 24
#define CLIPPED_COUNTS   4
#define NTC_FAULT_COUNTS 8

#define BANDGAP_MIN_CODE    100.0F /* far below any real one; keeps the arithmetic in range */
#define BANDGAP_STEP_COUNTS 1.25F  /* more than noise: the supply has moved */
#define BANDGAP_SMOOTHING   (1.0F / 8)
#define NTC_SMOOTHING       (1.0F / 32)
#define CHIP_CODES          16

/* One pin's codes over a block. */
struct span {
    float mean;
    uint16_t min, max;
    uint8_t at_full_scale;
};

/* The count is BLOCK_ROUNDS or POINT_ROUNDS: a division would take the chip four times as long. */
static struct span span_within(const struct block *block, enum pin pin, uint8_t first,
                               uint8_t count)
{
    struct span span = { .min = ADC_MAX };
    uint16_t sum = 0;

    for (uint8_t round = first; round < first + count; round++) {
        uint16_t code = block->codes.rounds[round][pin];

        sum = (uint16_t)(sum + code);
        if (code < span.min)
            span.min = code;
        if (code > span.max)
            span.max = code;
        if (code == ADC_MAX)
            span.at_full_scale++;
    }
    span.mean = (float)sum * (count == BLOCK_ROUNDS ? 1.0F / BLOCK_ROUNDS : 1.0F / POINT_ROUNDS);
    return span;
}

static struct span span_of(const struct block *block, enum pin pin)
{
    return span_within(block, pin, 0, BLOCK_ROUNDS);
}

static bool nears_an_end(uint16_t min, uint16_t max, uint16_t counts)
{
    return min < counts || max + counts > ADC_MAX;
}

static float mean_code(const uint16_t *codes, uint8_t count)
{
    uint16_t sum = 0;

    for (uint8_t i = 0; i < count; i++)
        sum = (uint16_t)(sum + codes[i]);
    return (float)sum / count;
}

static void follow_bandgap(struct meter *meter, const struct block *block)
{
    float code = (float)fmax(mean_code(block->codes.reference, BANDGAP_CODES), BANDGAP_MIN_CODE);
    float change = code - meter->bandgap;

    meter->bandgap += fabs(change) > BANDGAP_STEP_COUNTS ? change : change * BANDGAP_SMOOTHING;
}

static void read_voltage(struct meter *meter, const struct calibration *calibration,
                         const struct block *block, struct reading *reading)
{
    struct span span = span_of(block, PIN_VOLTAGE);
    float bandgap_uv =
        (float)calibration_long(calibration, HOLDING_DIVIDER_PPM) * (BANDGAP_MV / 1000.0F);
    float before_uv = bandgap_uv / meter->bandgap;

    follow_bandgap(meter, block);

    /* The supply was measured on either side of the samples: its steps must not pass as peaks. */
    float after_uv = bandgap_uv / meter->bandgap;

    meter->count_uv = (before_uv + after_uv) * 0.5F;
    reading->voltage.mean = (int32_t)(span.mean * meter->count_uv);
    reading->voltage.min = (int32_t)(span.min * fmax(before_uv, after_uv));
    reading->voltage.max = (int32_t)(span.max * fmin(before_uv, after_uv));
    reading->clipped = span.at_full_scale;
    if (span.at_full_scale)
        reading->flags |= FLAG_VOLTAGE_CLIPPED;
    if (!meter->presence.driven[PIN_VOLTAGE])
        reading->flags |= FLAG_OPEN_WIRE;
}

static void use_range(const struct calibration *calibration, uint8_t range, const struct span *span,
                      int32_t mean_ua, struct reading *reading)
{
    int32_t one_ua = calibration_current_ua(calibration, range, span->min);
    int32_t other_ua = calibration_current_ua(calibration, range, span->max);

    reading->current.mean = mean_ua;
    reading->current.min = one_ua < other_ua ? one_ua : other_ua;
    reading->current.max = one_ua < other_ua ? other_ua : one_ua;
    if (nears_an_end(span->min, span->max, CLIPPED_COUNTS))
        reading->flags |= FLAG_CURRENT_CLIPPED;
}

static bool needs_high_range(const struct meter *meter, const struct span *low)
{
    return meter->presence.driven[PIN_HIGH_RANGE] &&
           (!meter->presence.driven[PIN_LOW_RANGE] ||
            nears_an_end(low->min, low->max, HAND_OVER_COUNTS));
}

static void read_current(const struct meter *meter, const struct calibration *calibration,
                         const struct block *block, struct reading *reading)
{
    bool has_low = meter->presence.driven[PIN_LOW_RANGE];
    bool has_high = meter->presence.driven[PIN_HIGH_RANGE];
    struct span low = span_of(block, PIN_LOW_RANGE);
    struct span high = span_of(block, PIN_HIGH_RANGE);

    if (has_low) {
        reading->flags |= FLAG_LOW_RANGE_FITTED;
        reading->low_range_ua = calibration_current_ua(calibration, HOLDING_LOW_RANGE, low.mean);
    }
    if (has_high) {
        reading->flags |= FLAG_HIGH_RANGE_FITTED;
        reading->high_range_ua = calibration_current_ua(calibration, HOLDING_HIGH_RANGE, high.mean);
    }
    if (needs_high_range(meter, &low)) {
        reading->flags |= FLAG_HIGH_RANGE_USED;
        use_range(calibration, HOLDING_HIGH_RANGE, &high, reading->high_range_ua, reading);
    } else if (has_low) {
        use_range(calibration, HOLDING_LOW_RANGE, &low, reading->low_range_ua, reading);
    }
}

static void read_ntc(struct meter *meter, const struct block *block, struct reading *reading)
{
    uint16_t code = block->codes.ntc;

    if (!meter->presence.driven[PIN_NTC] || nears_an_end(code, code, NTC_FAULT_COUNTS)) {
        meter->ntc = 0;
        return;
    }
    meter->ntc += ((float)code - meter->ntc) * (meter->ntc > 0 ? NTC_SMOOTHING : 1);
    reading->flags |= FLAG_NTC_FITTED;
}

/* Noise around zero cancels in the remainder, instead of creeping into both counters. */
static void count_charge(struct meter *meter, int32_t current_ua, uint32_t elapsed_us)
{
    meter->charge_rest_pas += (int64_t)current_ua * elapsed_us;
    if (meter->charge_rest_pas > -PAS_PER_CAS && meter->charge_rest_pas < PAS_PER_CAS)
        return;

    int32_t whole_cas = (int32_t)(meter->charge_rest_pas / PAS_PER_CAS);

    meter->charge_rest_pas -= whole_cas * PAS_PER_CAS;
    if (whole_cas > 0)
        meter->charge_in_cas += (uint32_t)whole_cas;
    else
        meter->charge_out_cas += (uint32_t)-whole_cas;
}

static void count_time(struct meter *meter, uint32_t elapsed_us)
{
    uint32_t total_us = meter->uptime_rest_us + elapsed_us;

    meter->uptime_ms += total_us / 1000;
    meter->uptime_rest_us = (uint16_t)(total_us % 1000);
}

void meter_add(struct meter *meter, const struct calibration *calibration,
               const struct block *block)
{
    struct reading reading = { .flags = 0 };
    uint32_t elapsed_us = meter->uncounted_us + block->elapsed_us;

    if (block->is_chip) {
        meter->chip = mean_code(&block->sequence[BLOCK_CODES - CHIP_CODES], CHIP_CODES);
        meter->uncounted_us = elapsed_us;
        return;
    }
    meter->uncounted_us = 0;
    count_time(meter, elapsed_us);
    presence_update(&meter->presence, block);
    if (!meter_is_ready(meter) && ++meter->warm_up_blocks <= WARM_UP_BLOCKS) {
        follow_bandgap(meter, block);
        return;
    }
    read_voltage(meter, calibration, block, &reading);
    read_current(meter, calibration, block, &reading);
    read_ntc(meter, block, &reading);
    count_charge(meter, reading.current.mean, elapsed_us);
    window_add(&meter->window, &reading);
    meter->latest = reading;
}

struct point meter_point(const struct meter *meter, const struct calibration *calibration,
                         const struct block *block, uint8_t first_round)
{
    struct span span = span_within(block, PIN_VOLTAGE, first_round, POINT_ROUNDS);
    struct point point = {
        .voltage_cv = (uint16_t)fmin(span.mean * meter->count_uv * 1e-4F + 0.5F, UINT16_MAX),
        .voltage_clipped = span.at_full_scale,
    };
    uint8_t range = HOLDING_LOW_RANGE;

    span = span_within(block, PIN_LOW_RANGE, first_round, POINT_ROUNDS);
    if (needs_high_range(meter, &span)) {
        span = span_within(block, PIN_HIGH_RANGE, first_round, POINT_ROUNDS);
        range = HOLDING_HIGH_RANGE;
    } else if (!meter->presence.driven[PIN_LOW_RANGE]) {
        return point;
    }
    point.current_da =
        (int16_t)((float)calibration_current_ua(calibration, range, span.mean) * 1e-5F);
    point.current_clipped = nears_an_end(span.min, span.max, CLIPPED_COUNTS);
    return point;
}

bool meter_is_ready(const struct meter *meter)
{
    return meter->warm_up_blocks > WARM_UP_BLOCKS;
}

int16_t meter_temperature_dc(const struct meter *meter, const struct calibration *calibration)
{
    if (meter->ntc > 0)
        return calibration_ntc_dc(calibration, meter->ntc);
    return meter->chip > 0 ? calibration_chip_dc(calibration, meter->chip) : BOARD_NO_TEMPERATURE;
}

void meter_report(const struct meter *meter, const struct calibration *calibration,
                  uint16_t *inputs)
{
    put_long(&inputs[INPUT_UPTIME_MS], meter->uptime_ms);
    put_long(&inputs[INPUT_CHARGE_IN_CAS], meter->charge_in_cas);
    put_long(&inputs[INPUT_CHARGE_OUT_CAS], meter->charge_out_cas);
    inputs[INPUT_SUPPLY_MV] = (uint16_t)lround((float)BANDGAP_MV * ADC_COUNTS / meter->bandgap);
    inputs[INPUT_TEMPERATURE_DC] = (uint16_t)meter_temperature_dc(meter, calibration);
}

void meter_close_window(struct meter *meter, uint16_t *inputs)
{
    window_report(&meter->window, inputs);
    inputs[INPUT_FLAGS] = meter->window.blocks ? meter->window.flags : meter->latest.flags;
    meter->window = (struct window){ .blocks = 0 };
}
