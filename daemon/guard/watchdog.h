/* Feeds systemd's watchdog from the guard threads, and only while every one of them turns. */
#pragma once

#include <pthread.h>
#include <stdint.h>

struct watchdog {
    pthread_mutex_t lock;
    const char *socket; /* systemd's */
    int64_t period_ms;  /* NEVER if systemd wants no feeding */
    int64_t fed_ms;
    int members, arrived;
    unsigned round;
};

/* A guard's own record of the last round that it came to. */
struct watchdog_member {
    struct watchdog *watchdog;
    unsigned round;
};

void watchdog_init(struct watchdog *watchdog);
void watchdog_join(struct watchdog *watchdog, struct watchdog_member *member);
void watchdog_leave(struct watchdog_member *member);

/* Returns the time by which to call it again, or NEVER. */
int64_t watchdog_beat(struct watchdog_member *member, int64_t now_ms);
