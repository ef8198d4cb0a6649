/* The settings of a battery's sensor. */
#pragma once

#include "config/devices.h"

/* Opening its port resets an Arduino, and its bootloader waits longer if it hears anything. */
#define BOOTLOADER_MS 2000

enum sensor_type {
    SENSOR_TYPE_NONE = -1, /* the cell modules stand in for it */
    SENSOR_TYPE_ARDUINO,
    SENSOR_TYPE_STREAM,
};

struct sensor_settings {
    enum sensor_type type;
    char device[PATH_SIZE];
    int baud;
    int64_t poll_interval_ms;
};

/* For how long a reading counts as the present. */
static inline int64_t sensor_fresh_ms(const struct sensor_settings *sensor)
{
    return later(SECONDS(3), 3 * sensor->poll_interval_ms);
}

/* Names the device apart from all others: its port, and its address if it can share that. */
void sensor_place(const struct sensor_settings *sensor, char place[PLACE_SIZE]);

/* For two sensors on one port. `why_not` is left empty if their kind never shares a port. */
bool sensors_can_share(const struct sensor_settings *a, const struct sensor_settings *b,
                       struct error *why_not);
