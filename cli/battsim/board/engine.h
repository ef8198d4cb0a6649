/* An engine's starter motor and alternator. They run in the board's time, whatever the speed. */
#pragma once

#include "battsim/board/battery.h"

enum engine_state {
    ENGINE_STOPPED,
    ENGINE_CRANKING,
    ENGINE_RUNNING,
};

/* Starts zeroed. */
struct engine {
    enum engine_state state;
    double time_s; /* in that state */
    double crank_s;
    bool fails;

    /* The truth about the start under way. */
    struct terminals before;
    double min_v, peak_a, volt_seconds, charge_as;
};

int engine_crank(struct engine *engine, const struct terminals *before, double crank_s, bool fails,
                 struct error *error);

/* Lets go of the key, or switches off. */
void engine_stop(struct engine *engine);

/* Around each step of the battery. The second prints the event "start" when the starter lets go. */
void engine_step(struct engine *engine, const struct battery *battery,
                 const struct settings *settings, double elapsed_s, struct circuit *circuit);
void engine_observe(struct engine *engine, const struct settings *settings,
                    const struct terminals *terminals, double elapsed_s);

const char *engine_state_name(const struct engine *engine);
