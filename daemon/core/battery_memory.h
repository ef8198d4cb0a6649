/* All that is kept of a battery from one run of the daemon to the next. */
#pragma once

#include "core/monitor.h"

struct relay_memory {
    bool connected;   /* the position that was last announced */
    bool failed;      /* the owner has been told that it does not work */
    int64_t identity; /* of the relay that is known to be in that position in this boot, or 0 */
};

/* A sensor's own counts, as far as the estimate has taken them in. */
struct count_memory {
    int64_t epoch; /* names the run of the counts; 0 if there are none */
    int64_t in, out;
};

struct battery_memory {
    struct monitor_memory monitor;
    struct relay_memory relay;
    struct count_memory counts;
};

static inline struct battery_memory battery_blank_memory(void)
{
    return (struct battery_memory){ monitor_blank_memory(), { .connected = true }, { 0 } };
}
