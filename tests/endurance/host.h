/*
 * The clocks and waits of a host on which time passes only while the daemon has nothing to do. It
 * stands in for libc's, and suits a daemon of one event loop and one guard.
 */
#pragma once

#include <stdint.h>

struct host {
    int64_t now_ms; /* the true time, since the simulation began */
    int64_t booted_ms;
    int64_t clock_ms; /* what the wall clock shows, less the true time */

    /* Must bring now_ms up to `until_ms`. It may stop short after host_signal(). */
    void (*pass_time)(int64_t until_ms);
};

/* Call it in the process that is about to run the daemon. */
void host_start(struct host *started);

/* For pass_time(). The daemon gets the signal before any more time passes. */
void host_signal(int number);
