/* The letters that wait, in order. Memory leads, and the store follows it at once. */
#pragma once

#include <sys/queue.h>

#include "core/letter.h"
#include "store/store.h"

enum route_id {
    ROUTE_MODEM,
    ROUTE_GATEWAY,
    ROUTE_COUNT,
};

struct queued {
    TAILQ_ENTRY(queued) link;
    struct letter letter;

    bool in_flight;
    bool outdated; /* while it was in flight; it gets no other attempt */
    int parts;     /* of SMS, as it was queued */
    int attempts;
    struct route_record {
        bool barred;
        bool in_doubt; /* the last attempt here may have delivered it */
        int failures;
        int64_t retry_ms;
        char trouble[ERROR_SIZE]; /* why the last attempt here failed */
    } routes[ROUTE_COUNT];
    char trouble[ERROR_SIZE]; /* the latest of those */
};

struct queue {
    TAILQ_HEAD(queued_list, queued) entries;
    int count;
    struct store *store;
};

/* Takes up the letters that an earlier run left. */
void queue_init(struct queue *queue, struct store *store);
void queue_destroy(struct queue *queue);

/* Gives the letter an id, and merges into it what it outdates. */
struct queued *queue_add(struct queue *queue, const struct letter *letter);

void queue_remove(struct queue *queue, struct queued *entry);

/* For an entry that is back from a failed send: merges it into what has come meanwhile. */
void queue_merge_returned(struct queue *queue, struct queued *entry);

/* Whether a letter on this one's topic waits with no recovery. */
bool queue_has_open_alert(const struct queue *queue, const struct letter *letter);

/* For an entry that has overtaken others: drops the older news on its topic. */
void queue_drop_outdated(struct queue *queue, struct queued *entry);
