#include "base/clock.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/duration.h"
#include "base/text.h"

#define OLDEST_MS DAYS(36525)

static char boot_id[40];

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

/* The kernel would tell for any NTP client, but a hardened unit may not ask it. */
bool clock_is_synchronised(void)
{
    return access("/run/systemd/timesync/synchronized", F_OK) == 0;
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

static const char *this_boot(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, read_boot_id);
    return boot_id;
}

struct stamp clock_stamp(int64_t time_ms)
{
    struct stamp stamp;

    text_format(stamp.text, sizeof(stamp.text), "%" PRId64 " %" PRId64 " %s",
                clock_wall_ms() - (clock_now_ms() - time_ms), time_ms, this_boot());
    return stamp;
}

int64_t clock_unstamp(const char *text, bool *same_boot)
{
    int64_t now_ms = clock_now_ms(), wall_now_ms = clock_wall_ms();
    char *rest;
    int64_t wall_ms = strtoll(text, &rest, 10);
    int64_t time_ms = strtoll(rest, &rest, 10);
    bool is_ours = rest[0] == ' ' && this_boot()[0] && !strcmp(rest + 1, this_boot());

    if (same_boot)
        *same_boot = is_ours;
    if (is_ours)
        return later(-OLDEST_MS, earlier(time_ms, now_ms));
    wall_ms = later(wall_now_ms - OLDEST_MS, earlier(wall_ms, wall_now_ms));
    return earlier(now_ms - (wall_now_ms - wall_ms), 0);
}
