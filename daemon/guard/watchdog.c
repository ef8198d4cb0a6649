#include "guard/watchdog.h"

#include <stdbool.h>
#include <stdlib.h>

#include <systemd/sd-daemon.h>

#include "base/duration.h"
#include "base/local_socket.h"

/* A guard may beat just before a feed is due, so two periods can pass between feeds. */
#define PERIODS_PER_TIMEOUT 5

void watchdog_init(struct watchdog *watchdog)
{
    uint64_t timeout_us;

    *watchdog = (struct watchdog){ .socket = getenv("NOTIFY_SOCKET"), .period_ms = NEVER };
    pthread_mutex_init(&watchdog->lock, NULL);
    if (watchdog->socket && sd_watchdog_enabled(0, &timeout_us) > 0)
        watchdog->period_ms = later(1, (int64_t)(timeout_us / 1000 / PERIODS_PER_TIMEOUT));
}

void watchdog_join(struct watchdog *watchdog, struct watchdog_member *member)
{
    pthread_mutex_lock(&watchdog->lock);
    *member = (struct watchdog_member){ watchdog, watchdog->round - 1 };
    watchdog->members++;
    pthread_mutex_unlock(&watchdog->lock);
}

void watchdog_leave(struct watchdog_member *member)
{
    struct watchdog *watchdog = member->watchdog;

    pthread_mutex_lock(&watchdog->lock);
    watchdog->arrived -= member->round == watchdog->round;
    watchdog->members--;
    pthread_mutex_unlock(&watchdog->lock);
}

int64_t watchdog_beat(struct watchdog_member *member, int64_t now_ms)
{
    struct watchdog *watchdog = member->watchdog;

    if (watchdog->period_ms == NEVER)
        return NEVER;

    pthread_mutex_lock(&watchdog->lock);
    watchdog->arrived += member->round != watchdog->round;
    member->round = watchdog->round;

    bool feed =
        watchdog->arrived == watchdog->members && now_ms - watchdog->fed_ms >= watchdog->period_ms;
    if (feed) {
        watchdog->fed_ms = now_ms;
        watchdog->arrived = 0;
        watchdog->round++;
    }
    pthread_mutex_unlock(&watchdog->lock);

    /* sd_notify() would wait for a systemd that has stalled, and the cut with it. */
    if (feed)
        local_socket_post(watchdog->socket, "WATCHDOG=1");
    return now_ms + watchdog->period_ms;
}
