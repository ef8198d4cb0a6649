/* The settings of the MQTT client. */
#pragma once

#include "config/devices.h"

struct mqtt_settings {
    bool enabled;
};
