#include "base/clock.h"

#include <pthread.h>
#include <stdio.h>
#include <time.h>

#include "base/duration.h"

static char boot_id[BOOT_ID_SIZE];

static int64_t read_ms(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return SECONDS(time.tv_sec) + time.tv_nsec / 1000000;
}

int64_t clock_now_ms(void)
{
    return read_ms(CLOCK_MONOTONIC);
}

int64_t clock_wall_ms(void)
{
    return read_ms(CLOCK_REALTIME);
}

static void read_boot_id(void)
{
    FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

    if (!file)
        return;
    if (fscanf(file, "%36s", boot_id) != 1)
        boot_id[0] = '\0';
    fclose(file);
}

const char *clock_boot_id(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, read_boot_id);
    return boot_id;
}

struct timeval clock_timeval(int64_t wait_ms)
{
    wait_ms = later(wait_ms, 0);
    return (struct timeval){ .tv_sec = wait_ms / 1000, .tv_usec = wait_ms % 1000 * 1000 };
}
