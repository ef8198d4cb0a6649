/* The shape of the last engine start, kept as the input registers that show it. */
#pragma once

#include "sensor/crc.h"
#include "sensor/point.h"
#include "sensor/registers.h"

/* Sealed, it can outlive a reset. */
struct trace {
    uint16_t words[TRACE_COUNT];
    uint8_t crc[CRC_SIZE];
};

/* Starts zeroed. */
struct tracer {
    uint16_t recent[TRACE_BEFORE_POINTS][2];
    uint8_t oldest;

    /* The coarse point under way. */
    int32_t sum_cv, sum_da;
    uint16_t steps;
    bool clipped;
};

/* Call for every point, after the other calls for it. */
void trace_remember(struct tracer *tracer, const struct point *point);

/* Replaces the trace with the points remembered. It has no number until it is sealed. */
void trace_begin(struct trace *trace, struct tracer *tracer);

/* Never overflows: when it is full, the coarse points become half as many. */
void trace_add(struct trace *trace, struct tracer *tracer, const struct point *point);

void trace_seal(struct trace *trace, uint32_t number, uint16_t step_us);

/* After a reset: empties it unless it is sound, and that of this start. */
void trace_check(struct trace *trace, uint32_t number);
