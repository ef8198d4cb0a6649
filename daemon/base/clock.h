#pragma once

#include <stdint.h>
#include <sys/time.h>

#define BOOT_ID_SIZE 40

/* Monotonic time, for every duration and deadline. It starts afresh with each boot of the host. */
int64_t clock_now_ms(void);

/* Unix time, for display only: a Pi has no real-time clock, and this jumps. */
int64_t clock_wall_ms(void);

/* Names this boot, so that a stored monotonic time can be trusted or not. Empty if unknown. */
const char *clock_boot_id(void);

/* A wait as libevent takes it. A negative one becomes zero. */
struct timeval clock_timeval(int64_t wait_ms);
