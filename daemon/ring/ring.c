#include "ring/ring.h"

#include <stdlib.h>

#include "base/memory.h"

struct ring {
    struct ring_report report;
};

struct ring *ring_open(const struct ring_settings *settings, int64_t now_ms)
{
    (void)settings;
    (void)now_ms;
    return allocate(sizeof(struct ring));
}

void ring_close(struct ring *ring)
{
    free(ring);
}

int ring_fd(const struct ring *ring)
{
    (void)ring;
    return -1;
}

int64_t ring_due_ms(const struct ring *ring)
{
    (void)ring;
    return NEVER;
}

bool ring_step(struct ring *ring, int64_t now_ms)
{
    (void)ring;
    (void)now_ms;
    return false;
}

const struct ring_report *ring_report(const struct ring *ring)
{
    return &ring->report;
}

int ring_begin(struct ring *ring, const struct ring_task *task, int64_t now_ms, struct error *error)
{
    (void)ring;
    (void)task;
    (void)now_ms;
    return error_set(error, "the ring is not running");
}

int ring_result(struct ring *ring, struct ring_task *task, struct error *error)
{
    return ring_begin(ring, task, 0, error);
}
