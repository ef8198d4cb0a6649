/*
 * Modbus exchanges with the meters behind one port, in which a late reply is not taken for another
 * meter's or a later one. The port is opened when needed, and closed when it fails. Calls block.
 */
#pragma once

#include <modbus.h>

#include "sensors/meter_port.h"
#include "sensors/meter_reading.h"

/* After a failed poll, the meter is to be left alone for this many of its reply time-outs. */
#define LINK_REST_TIMEOUTS 2

/* Both start zeroed. */
struct meter_link {
    modbus_t *modbus;                /* NULL while the port is closed */
    struct sensor_settings settings; /* that it was opened with */
    struct known_host host;
};

struct link_peer {
    bool answers; /* it did the last time, so no reply of its is still on the way */
};

/* Fills the poll's values. The error says what to check. */
int link_poll(struct meter_link *link, const struct sensor_settings *settings,
              struct link_peer *peer, struct meter_poll *poll, struct error *error);

void link_close(struct meter_link *link);
