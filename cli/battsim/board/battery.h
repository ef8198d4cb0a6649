/* A flooded lead-acid battery with a load and a charger. It shares nothing with the estimator. */
#pragma once

#include "battsim/board/settings.h"
#include "battsim/terminals.h"

/* Starts zeroed. Its charge and its age are in the settings, where a command can change them. */
struct battery {
    double polarisation_v; /* of one cell */
};

/* What is connected to it, beside the charger. */
struct circuit {
    bool load, test_load;
    double starter_a;
    double alternator_a, alternator_cell_v; /* its limits; it supplies the loads besides */
};

struct terminals battery_step(struct battery *battery, struct settings *settings,
                              const struct circuit *circuit, double elapsed_s);

/* The resistance that a sudden current meets, and the voltage behind it. */
double battery_ohm(const struct settings *settings);
double battery_inner_v(const struct battery *battery, const struct settings *settings);
