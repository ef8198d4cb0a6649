/* The modules, their ring, the charger and the load, wired together and paced to real time. */
#pragma once

#include "battsim/pack/meter.h"
#include "battsim/pack/module.h"
#include "battsim/pack/settings.h"

struct pack {
    struct pack_settings settings;
    struct module modules[PACK_MAX_CELLS];
    struct wire wires[PACK_MAX_CELLS + 1]; /* the first leaves the host; one leaves each module */
    struct pty *pty;
    struct meter meter;
    bool load_on, charger_on;

    struct event *timer;
    int64_t now_ms;   /* the pack's time, which is also the firmware's */
    int64_t start_ms; /* the host's time when that was 0 */
    bool failed;      /* this ends the event loop */
    struct error failure;
};

/* The pack is zeroed, but for its settings. Stop it even if this fails. */
int pack_start(struct pack *pack, struct event_base *base, struct error *error);
void pack_stop(struct pack *pack);

/* Runs up to the present. Call it before a change, and before a look at the modules. */
void pack_catch_up(struct pack *pack);

/* Writes the truth as key=value fields. */
void pack_describe(const struct pack *pack, char *text, size_t size);
