/* Means, extremes and flags of the samples between two polls. */
#pragma once

#include <stdint.h>

/* Microvolts or microamperes over one block. */
struct spread {
    int32_t mean, min, max;
};

/* One block, calibrated. */
struct reading {
    struct spread voltage, current;
    int32_t low_range_ua, high_range_ua;
    uint8_t clipped; /* voltage samples at full scale */
    uint16_t flags;
};

struct tally {
    int64_t sum;
    int32_t min, max;
};

/* Starts zeroed. */
struct window {
    uint32_t blocks;
    uint32_t clipped;
    uint16_t flags; /* a sensor counts as fitted if it always was; other flags, if ever raised */
    struct tally voltage, current;
    int64_t low_range_sum, high_range_sum;
};

/* Never overflows: after about 12 days, what it holds is given half its weight. */
void window_add(struct window *window, const struct reading *reading);

/* Fills the input registers that describe a window, all but INPUT_FLAGS. */
void window_report(const struct window *window, uint16_t *inputs);

/* Stores a 32-bit value in two registers. */
static inline void put_long(uint16_t *registers, uint32_t value)
{
    registers[0] = (uint16_t)(value >> 16);
    registers[1] = (uint16_t)value;
}

static inline uint32_t get_long(const uint16_t *registers)
{
    return (uint32_t)registers[0] << 16 | registers[1];
}
