/* A measured log: CSV with the columns time_s, voltage_v and perhaps current_a and temperature_c.
 */
#pragma once

#include "base/error.h"
#include "battsim/terminals.h"

struct recording;

/* A blank repeats the value above it. Before a column's first value, its value is NAN. */
struct recording *recording_load(const char *path, struct error *error);

/* Accepts NULL. */
void recording_free(struct recording *recording);

double recording_start_s(const struct recording *recording);
double recording_end_s(const struct recording *recording);

/* Interpolates between rows. The time may not go back from one call to the next. */
struct terminals recording_at(struct recording *recording, double time_s);
