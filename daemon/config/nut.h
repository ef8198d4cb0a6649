/* The settings of the NUT server. */
#pragma once

#include "config/devices.h"

struct nut_settings {
    bool enabled;
};
