/* A sensor that talks unasked. */
#pragma once

#include "config/sensor.h"
#include "fuzz/fuzz.h"

/* Has the driver of that type read the bytes from its port, and checks each sample. */
void talker_play(enum sensor_type type, struct input input);
