/*
 * Makes monotonic time pass FAKE_CLOCK_SPEED times faster, and with FAKE_CLOCK_WALL_TOO the wall
 * clock as well. A serial port's time-outs stay real.
 */
#include <poll.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

#include "preload.h"

#define NS_PER_S 1000000000

static int speed(void)
{
    const char *text = getenv("FAKE_CLOCK_SPEED");

    return text ? (int)strtol(text, NULL, 10) : 1;
}

static time_t wall_start_s;

__attribute__((constructor)) static void note_start(void)
{
    wall_start_s = getenv("FAKE_CLOCK_WALL_TOO") ? time(NULL) : 0;
}

static void hasten(struct timespec *now, time_t since_s)
{
    int64_t ns = (int64_t)now->tv_nsec * speed();

    now->tv_sec = since_s + (now->tv_sec - since_s) * speed() + ns / NS_PER_S;
    now->tv_nsec = (long)(ns % NS_PER_S);
}

REPLACE(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    int result = REAL(clock_gettime)(clock, now);

    if (clock == CLOCK_MONOTONIC)
        hasten(now, 0);
    else if (clock == CLOCK_REALTIME && wall_start_s)
        hasten(now, wall_start_s);
    return result;
}

REPLACE(int, poll, struct pollfd *fds, nfds_t count, int timeout_ms)
{
    return REAL(poll)(fds, count, timeout_ms > 0 ? (timeout_ms - 1) / speed() + 1 : timeout_ms);
}
