#pragma once

#include <event2/event.h>

#include "base/clock.h"
#include "base/duration.h"

/* Makes a libevent timer fire at a monotonic time, or stops it for NEVER. */
static inline void timer_set(struct event *timer, int64_t due_ms)
{
    if (due_ms == NEVER) {
        evtimer_del(timer);
    } else {
        struct timeval wait = clock_timeval(due_ms - clock_now_ms());

        evtimer_add(timer, &wait);
    }
}
