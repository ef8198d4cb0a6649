/* The keys of a battery's sensor group, and their checks. */
#include "base/serial.h"
#include "base/text.h"
#include "config/key_table.h"
#include "config/resolve.h"
#include "sensor/registers.h"

#define USUAL_TIMEOUT_MS SECONDS(10)

/* clang-format off */
const struct key sensor_keys[] = {
    { "type", KEY_CHOICE, AT(battery_settings, sensor.type), "the kind of device",
      .flags = KEY_REQUIRED, CHOICES("arduino", "stream") },
    { "device", KEY_TEXT, AT(battery_settings, sensor.device), "its serial port",
      .example = "\"/dev/ttyACM0\"", .flags = KEY_REQUIRED },
    { "baud", KEY_INTEGER, AT(battery_settings, sensor.baud), "the port's speed",
      .fallback = "115200", RANGE(1200, 921600) },
    { "poll_interval_s", KEY_SECONDS, AT(battery_settings, sensor.poll_interval_ms),
      "the time between readings", .fallback = "1", RANGE(0.02, 10) },
    { "timeout_s", KEY_SECONDS, AT(battery_settings, monitor.sensor_timeout_ms),
      "the time without a valid voltage before the alarm", .example = "10", RANGE(0.5, 3600) },
    { 0 },
};
/* clang-format on */

int resolve_sensor(struct battery_settings *battery, const config_setting_t *group,
                   struct mistake *mistake)
{
    const struct sensor_settings *sensor = &battery->sensor;
    struct monitor_settings *monitor = &battery->monitor;
    int64_t fresh_ms = sensor_fresh_ms(sensor);

    (void)group;
    if (!serial_baud_is_supported(sensor->baud))
        return mistake_set(mistake, "sensor.baud",
                           "(%d) is not a standard speed, such as 9600 or 115200", sensor->baud);
    if (sensor->type == SENSOR_TYPE_ARDUINO && sensor->baud != BOARD_BAUD)
        return mistake_set(mistake, "sensor.baud", "is always %d for the Arduino; remove it",
                           BOARD_BAUD);

    if (monitor->sensor_timeout_ms < 0)
        monitor->sensor_timeout_ms = later(USUAL_TIMEOUT_MS, fresh_ms);
    if (monitor->sensor_timeout_ms < 2 * sensor->poll_interval_ms)
        return mistake_set(mistake, "sensor.timeout_s",
                           "(%g s) must be at least twice sensor.poll_interval_s (%g s)",
                           to_seconds(monitor->sensor_timeout_ms),
                           to_seconds(sensor->poll_interval_ms));
    monitor->startup_ms = sensor->type == SENSOR_TYPE_ARDUINO ? BOOTLOADER_MS + SECONDS(1) : 0;
    monitor->fresh_ms = earlier(monitor->sensor_timeout_ms, fresh_ms);
    return 0;
}

void sensor_place(const struct sensor_settings *sensor, char place[PLACE_SIZE])
{
    text_copy(place, PLACE_SIZE, sensor->device);
}

bool sensors_can_share(const struct sensor_settings *a, const struct sensor_settings *b,
                       struct error *why_not)
{
    (void)a;
    (void)b;
    why_not->text[0] = '\0';
    return false;
}
