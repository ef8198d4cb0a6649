#pragma once

#include <string.h>

#include <event2/event.h>

#include "base/clock.h"
#include "base/duration.h"

/* 34 years, which leaves room for the uptime that libevent adds. */
#define NARROW_WAIT_MAX_S (INT32_MAX / 2)

/*
 * A wait for libevent, and for nothing else; a negative one becomes zero. Our time_t always has 64
 * bits, but 32-bit Debian 12 built libevent with 32, so the bytes are laid out as libevent reads
 * them. No struct timeval made in another way may be handed to it.
 */
static inline struct timeval timer_wait(int64_t wait_ms)
{
    wait_ms = later(wait_ms, 0);

    struct timeval wait = { .tv_sec = wait_ms / 1000, .tv_usec = wait_ms % 1000 * 1000 };

    if (EVENT__SIZEOF_TIME_T == sizeof(int32_t)) {
        const int32_t narrow[] = { (int32_t)earlier(wait.tv_sec, NARROW_WAIT_MAX_S),
                                   (int32_t)wait.tv_usec };

        memcpy(&wait, narrow, sizeof(narrow));
    }
    return wait;
}

/* Makes a libevent timer fire at a monotonic time, or stops it for NEVER. */
static inline void timer_set(struct event *timer, int64_t due_ms)
{
    if (due_ms == NEVER) {
        evtimer_del(timer);
    } else {
        struct timeval wait = timer_wait(due_ms - clock_now_ms());

        evtimer_add(timer, &wait);
    }
}
