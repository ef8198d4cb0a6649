/* Events as log lines. One that keeps coming back word for word is logged ever more rarely. */
#pragma once

#include "base/log.h"
#include "core/event.h"

/* Zeroed, it has logged nothing. */
struct event_log {
    struct {
        int64_t fingerprint, time_ms;
        struct log_repeat repeat;
    } latest[EVENT_TYPE_COUNT];
};

void event_log_write(struct event_log *log, const struct event_record *event);
