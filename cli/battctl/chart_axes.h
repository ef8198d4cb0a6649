/* Round numbers and round times for a chart's axes. */
#pragma once

#include "battctl/chart.h"

struct value_axis {
    double lowest, step; /* of the numbered rows */
    int rows, rows_per_step, decimals;
};

/* Spans the values in at most this many rows, which must be five or more. */
struct value_axis value_axis_fit(double least, double most, int rows);

/* Prints two lines: the axis with its ticks, and their local times. */
void time_axis_print(const struct chart *chart);
