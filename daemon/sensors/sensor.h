/*
 * A device that yields samples. It is opened when it appears and reopened by name when it fails,
 * so its absence is never an error. No call blocks for more than a few reply time-outs.
 */
#pragma once

#include <stdbool.h>

#include "config/devices.h"
#include "core/battery_memory.h"
#include "core/failsafe.h"
#include "core/relay_pin.h"
#include "sensors/calibration.h"

struct sensor;

struct sensor_report {
    struct error trouble; /* why the last attempt gave no sample, or empty */
    const char *advice;   /* a standing shortcoming, in static storage, or NULL */
    unsigned restarts;    /* of the device, as far as it tells */
    struct sensor_memory memory;

    /* As of the last sample: its relay pin, and whether the device has moved that by itself. */
    bool pin_driven, pin_high, pin_moved;
};

/* The first sample carries the charge that the device has counted since `memory` was taken. */
struct sensor *sensor_open(const struct sensor_settings *settings,
                           const struct sensor_memory *memory, int64_t now_ms);
void sensor_close(struct sensor *sensor);

/*
 * sensor_read() has work when the descriptor (-1 if none) is readable or the time has come.
 * `wanted_ms`, unless NEVER, asks for a sample at that very moment.
 */
int sensor_fd(const struct sensor *sensor);
int64_t sensor_due_ms(const struct sensor *sensor, int64_t wanted_ms);
bool sensor_read(struct sensor *sensor, int64_t now_ms, int64_t wanted_ms, struct sample *sample);

const struct sensor_report *sensor_report(const struct sensor *sensor);

/* Sets the device's relay pin. With a delay, which is for a cut, the device does the waiting. */
enum pin_result sensor_drive_pin(struct sensor *sensor, bool high, int64_t delay_ms,
                                 struct error *error);

/* It reaches the device with the next poll, if the device has a fail-safe. */
void sensor_plan_failsafe(struct sensor *sensor, const struct failsafe *failsafe);

/*
 * Calibration measures while polling goes on. Call the second, with the same result, after each
 * read: it returns 1 until the result is in, then 0 or -1.
 */
int sensor_calibrate(struct sensor *sensor, const struct calibration_request *request,
                     int64_t now_ms, struct error *error);
int sensor_calibration_result(struct sensor *sensor, int64_t now_ms,
                              struct calibration_result *result, struct error *error);
