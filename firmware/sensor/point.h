/*
 * The battery at one moment, to follow an engine start. A block gives two: the means of its first
 * rounds and of its last. With the pause that follows the rounds, they come evenly, 3.9 ms apart.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define BLOCK_POINTS 2
#define POINT_ROUNDS 4
#define POINT_US     3900

struct point {
    uint16_t voltage_cv;
    int16_t current_da; /* 0 without a sensor */
    bool voltage_clipped, current_clipped;
};
