/*
 * A device that yields samples. It is opened when it appears and reopened by name when it fails,
 * so its absence is never an error. No call blocks for more than a few reply time-outs.
 */
#pragma once

#include <stdbool.h>

#include "config/devices.h"
#include "core/sample.h"
#include "sensors/calibration.h"

struct sensor;

struct sensor_report {
    struct error trouble; /* why the last attempt gave no sample, or empty */
    const char *advice;   /* a standing shortcoming, in static storage, or NULL */
    unsigned restarts;    /* of the device, as far as it tells */
};

struct sensor *sensor_open(const struct sensor_settings *settings, int64_t now_ms);
void sensor_close(struct sensor *sensor);

/*
 * sensor_read() has work when the descriptor (-1 if none) is readable or the time has come.
 * `wanted_ms`, unless NEVER, asks for a sample at that very moment.
 */
int sensor_fd(const struct sensor *sensor);
int64_t sensor_due_ms(const struct sensor *sensor, int64_t wanted_ms);
bool sensor_read(struct sensor *sensor, int64_t now_ms, int64_t wanted_ms, struct sample *sample);

const struct sensor_report *sensor_report(const struct sensor *sensor);

/* Sets the device's relay pin. Returns 0 if it is at that level, 1 if the device is out of reach.
 */
int sensor_drive_pin(struct sensor *sensor, bool high, struct error *error);

/*
 * Calibration measures while polling goes on. Call the second, with the same result, after each
 * read: it returns 1 until the result is in, then 0 or -1.
 */
int sensor_calibrate(struct sensor *sensor, const struct calibration_request *request,
                     int64_t now_ms, struct error *error);
int sensor_calibration_result(struct sensor *sensor, int64_t now_ms,
                              struct calibration_result *result, struct error *error);
