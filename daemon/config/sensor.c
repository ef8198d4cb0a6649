#include "config/sensor.h"

#include <string.h>

#include "base/text.h"
#include "config/sensor_models.h"

void sensor_port(const struct sensor_settings *sensor, char port[PLACE_SIZE])
{
    if (!sensor->host[0])
        text_copy(port, PLACE_SIZE, sensor->device);
    else if (strchr(sensor->host, ':'))
        text_format(port, PLACE_SIZE, "[%s]:%d", sensor->host, sensor->tcp_port);
    else
        text_format(port, PLACE_SIZE, "%s:%d", sensor->host, sensor->tcp_port);
}

void sensor_place(const struct sensor_settings *sensor, char place[PLACE_SIZE])
{
    sensor_port(sensor, place);
    if (sensor_is_modbus(sensor))
        text_append(place, PLACE_SIZE, "#%d", sensor->address);
}

bool sensors_frame_alike(const struct sensor_settings *a, const struct sensor_settings *b)
{
    return a->baud == b->baud && a->parity == b->parity && a->stop_bits == b->stop_bits;
}

bool sensors_can_share(const struct sensor_settings *a, const struct sensor_settings *b,
                       struct error *why_not)
{
    static const char parity_letters[] = "NEO";

    why_not->text[0] = '\0';
    if (!sensor_is_modbus(a) || !sensor_is_modbus(b))
        return false;
    if (a->address == b->address)
        error_set(why_not, "both have the address %d; give each meter its own, in sensor.address",
                  a->address);
    else if (!sensors_frame_alike(a, b))
        error_set(why_not,
                  "one talks at %d 8%c%d and the other at %d 8%c%d; give them the same baud, "
                  "parity and stop_bits, or a port each",
                  a->baud, parity_letters[a->parity], a->stop_bits, b->baud,
                  parity_letters[b->parity], b->stop_bits);
    return !why_not->text[0];
}
