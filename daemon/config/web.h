/* The settings of the web server. */
#pragma once

#include "config/devices.h"

struct web_settings {
    bool enabled;
};
