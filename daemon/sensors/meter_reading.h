/* From what a bought meter says to a sample. No I/O. */
#pragma once

#include "config/sensor.h"
#include "core/sample.h"

#define SPAN_REGISTERS_MAX 16

/* The registers of one request. */
struct register_span {
    enum register_table table;
    int address, count;
    uint16_t values[SPAN_REGISTERS_MAX];
};

struct meter_poll {
    struct register_span spans[READING_COUNT];
    int count;
};

/* Readings that adjoin share a request. No gap is read, since a meter may refuse that. */
struct meter_poll meter_plan(const struct sensor_settings *settings);

/* Gives NAN for what was not read, and for the meter's own "unknown". */
void meter_decode(const struct sensor_settings *settings, const struct meter_poll *poll,
                  double readings[READING_COUNT]);

/* Fails if the voltage is none that a battery has. Another such reading is left unknown. */
int meter_fill_sample(const struct sensor_settings *settings, enum current_meaning current_is,
                      const double readings[READING_COUNT], struct sample *sample,
                      struct error *error);
