#include "sensor/trace.h"

#include <string.h>

#include "sensor/window.h"

#define FIRST_STRIDE 4

static uint16_t *point_at(struct trace *trace, uint16_t index)
{
    return &trace->words[TRACE_POINTS + 2 * index];
}

static void put_point(uint16_t *words, int32_t voltage_cv, int32_t current_da, bool clipped)
{
    words[0] = (uint16_t)voltage_cv;
    words[1] = (uint16_t)(clipped ? TRACE_CLIPPED_DA : current_da);
}

void trace_remember(struct tracer *tracer, const struct point *point)
{
    put_point(tracer->recent[tracer->oldest], point->voltage_cv, point->current_da,
              point->current_clipped);
    tracer->oldest = (uint8_t)((tracer->oldest + 1U) % TRACE_BEFORE_POINTS);
}

static void begin_coarse_point(struct tracer *tracer)
{
    tracer->sum_cv = tracer->sum_da = 0;
    tracer->steps = 0;
    tracer->clipped = false;
}

void trace_begin(struct trace *trace, struct tracer *tracer)
{
    put_long(&trace->words[TRACE_NUMBER], 0);
    trace->words[TRACE_LENGTH] = TRACE_BEFORE_POINTS;
    trace->words[TRACE_STRIDE] = FIRST_STRIDE;
    for (uint8_t i = 0; i < TRACE_BEFORE_POINTS; i++)
        memcpy(point_at(trace, i), tracer->recent[(tracer->oldest + i) % TRACE_BEFORE_POINTS],
               sizeof(tracer->recent[0]));
    begin_coarse_point(tracer);
}

static void halve(struct trace *trace)
{
    uint16_t *merged = point_at(trace, TRACE_FINE_POINTS);
    const uint16_t *pair = merged;

    for (uint8_t i = 0; i < TRACE_COARSE_POINTS / 2; i++, merged += 2, pair += 4) {
        int16_t first_da = (int16_t)pair[1], second_da = (int16_t)pair[3];

        put_point(merged, ((int32_t)pair[0] + pair[2]) / 2, ((int32_t)first_da + second_da) / 2,
                  first_da == TRACE_CLIPPED_DA || second_da == TRACE_CLIPPED_DA);
    }
    trace->words[TRACE_LENGTH] = TRACE_FINE_POINTS + TRACE_COARSE_POINTS / 2;
    trace->words[TRACE_STRIDE] = (uint16_t)(2 * trace->words[TRACE_STRIDE]);
}

void trace_add(struct trace *trace, struct tracer *tracer, const struct point *point)
{
    uint16_t *length = &trace->words[TRACE_LENGTH];

    tracer->sum_cv += point->voltage_cv;
    tracer->sum_da += point->current_da;
    tracer->clipped |= point->current_clipped;
    if (++tracer->steps < trace->words[TRACE_STRIDE] && *length >= TRACE_FINE_POINTS)
        return;
    put_point(point_at(trace, (*length)++), tracer->sum_cv / tracer->steps,
              tracer->sum_da / tracer->steps, tracer->clipped);
    begin_coarse_point(tracer);
    if (*length == TRACE_FINE_POINTS + TRACE_COARSE_POINTS)
        halve(trace);
}

void trace_seal(struct trace *trace, uint32_t number, uint16_t step_us)
{
    put_long(&trace->words[TRACE_NUMBER], number);
    trace->words[TRACE_STEP_US] = step_us;
    crc_append((uint8_t *)trace, sizeof(trace->words));
}

void trace_check(struct trace *trace, uint32_t number)
{
    if (get_long(&trace->words[TRACE_NUMBER]) != number ||
        !crc_is_right((const uint8_t *)trace, sizeof(*trace)))
        memset(trace, 0, sizeof(*trace));
}
