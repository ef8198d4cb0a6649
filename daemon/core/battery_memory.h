/* All that is kept of a battery from one run of the daemon to the next. */
#pragma once

#include "core/lifetime.h"
#include "core/monitor.h"

struct sensor_memory {
    /* Its own counts, as far as the estimate has taken them in. The epoch is 0 if there are none.
     */
    int64_t epoch, in, out;
    bool calibrated;

    /* The last engine start that has been taken from it, and the log that holds it; or 0. */
    int64_t start_log, start_number;
};

struct battery_memory {
    struct monitor_memory monitor;
    struct relay_memory relay;
    struct sensor_memory sensor;
    struct lifetime_memory lifetime;
};

static inline struct battery_memory battery_blank_memory(void)
{
    return (struct battery_memory){
        monitor_blank_memory(), { .connected = true }, { 0 }, lifetime_blank_memory()
    };
}
