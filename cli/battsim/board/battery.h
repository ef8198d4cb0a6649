/* A flooded lead-acid battery with a load and a charger. It shares nothing with the estimator. */
#pragma once

#include "battsim/board/settings.h"
#include "battsim/board/terminals.h"

/* Starts zeroed. Its charge is in the settings, where a command can change it. */
struct battery {
    double polarisation_v; /* of one cell */
};

struct terminals battery_step(struct battery *battery, struct settings *settings,
                              bool load_connected, double elapsed_s);
