#include "sms/outbox.h"

#include <inttypes.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/timer.h"
#include "sms/gsm7.h"

#define BACKOFF_DOUBLINGS 7

/* The preferred route is waited for this long while it is busy with someone else's letter. */
#define BUSY_PATIENCE_MS SECONDS(10)

/* An urgent letter overtakes one that has failed this often, or has perhaps arrived. */
#define STUCK_ATTEMPTS 10

/* Other kinds wait for ever. */
static const int64_t lifetimes_ms[LETTER_KIND_COUNT] = {
    [LETTER_REPLY] = HOURS(1),
    [LETTER_TEST] = SECONDS(20),
};

static const char *addressee(const struct letter *letter)
{
    return letter->to[0] ? letter->to : "the gateway's subscribers";
}

static void finish(struct outbox *outbox, struct queued *entry, const struct route *route,
                   bool sent, const char *detail)
{
    struct receipt *receipt = &outbox->recent[outbox->receipt_count++ % OUTBOX_RECENT];

    *receipt = (struct receipt){
        entry->letter.id,
        clock_now_ms(),
        .sent = sent,
        .route = route ? route->name : NULL,
    };
    text_copy(receipt->to, sizeof(receipt->to), entry->letter.to);
    text_copy(receipt->detail, sizeof(receipt->detail), detail);

    if (sent) {
        log_line(LOG_INFO, "SMS to %s sent by %s", addressee(&entry->letter), route->name);
    } else {
        struct event_record event =
            event_make(EVENT_SMS_FAILED, receipt->time_ms, entry->letter.battery,
                       "SMS (%s) to %s given up: %s", letter_kind_names[entry->letter.kind],
                       addressee(&entry->letter), detail);

        outbox->publish(outbox->context, &event);
    }
    queue_remove(&outbox->queue, entry);
}

static bool is_twin(const struct letter *a, const struct letter *b)
{
    return a->kind == b->kind && a->kind != LETTER_TEST && a->text_ms == b->text_ms &&
           strcmp(a->to, b->to) != 0 && !strcmp(a->battery, b->battery) &&
           !strcmp(a->text, b->text) && !strcmp(a->recovery, b->recovery);
}

static void deliver(struct outbox *outbox, struct queued *entry, const struct route *route)
{
    for (struct queued *other = TAILQ_FIRST(&outbox->queue.entries), *next; other; other = next) {
        next = TAILQ_NEXT(other, link);
        if (route->broadcasts && !other->in_flight && is_twin(&other->letter, &entry->letter))
            finish(outbox, other, route, true, "");
    }
    if (letter_is_urgent(&entry->letter))
        queue_drop_outdated(&outbox->queue, entry);
    finish(outbox, entry, route, true, "");
}

/* A reply is for the one who asked, and a modem needs a number. */
static bool can_carry(const struct outbox *outbox, const struct queued *entry, enum route_id id)
{
    const struct route *route = outbox->lanes[id].route;

    if (!route || entry->routes[id].barred)
        return false;
    return route->broadcasts ? entry->letter.kind != LETTER_REPLY : entry->letter.to[0];
}

static void fail(struct lane *lane, struct queued *entry, enum send_outcome outcome,
                 const char *detail)
{
    struct outbox *outbox = lane->outbox;
    struct route_record *record = &entry->routes[lane - outbox->lanes];
    int64_t first_ms = outbox->allowance.settings->retry_ms,
            longest_ms = first_ms << BACKOFF_DOUBLINGS;

    entry->in_doubt = outcome == SEND_UNKNOWN;
    record->failures++;
    record->barred = outcome == SEND_REJECTED || entry->letter.kind == LETTER_TEST;
    record->retry_ms =
        clock_now_ms() +
        (outcome == SEND_REFUSED ? longest_ms : backoff_ms(first_ms, record->failures, longest_ms));
    text_format(entry->trouble, sizeof(entry->trouble), "%s: %s%s", lane->route->name, detail,
                outcome == SEND_UNKNOWN ? " (it may have been sent)" : "");
    log_repeated(&lane->trouble, LOG_WARNING, "SMS to %s failed: %s", addressee(&entry->letter),
                 entry->trouble);

    if (!can_carry(outbox, entry, ROUTE_MODEM) && !can_carry(outbox, entry, ROUTE_GATEWAY))
        finish(outbox, entry, lane->route, false, entry->trouble);
    else
        queue_merge_returned(&outbox->queue, entry);
}

static void on_sent(void *context, enum send_outcome outcome, const char *detail)
{
    struct lane *lane = context;
    struct outbox *outbox = lane->outbox;
    struct queued *entry = lane->entry;

    lane->entry = NULL;
    entry->in_flight = false;
    store_begin(outbox->queue.store);
    if (outcome == SEND_ACCEPTED || outcome == SEND_UNKNOWN)
        allowance_spend(&outbox->allowance, lane->parts, clock_now_ms());
    if (outcome == SEND_ACCEPTED) {
        lane->trouble.count = 0;
        deliver(outbox, entry, lane->route);
    } else {
        fail(lane, entry, outcome, detail);
    }
    store_commit(outbox->queue.store);
    outbox_wake(outbox, false);
}

static void send_on(struct lane *lane, struct queued *entry, int64_t now_ms)
{
    char id[24], text[SMS_TEXT_SIZE];

    text_format(id, sizeof(id), "%016" PRIx64, entry->letter.id);
    letter_compose(&entry->letter, now_ms, text, sizeof(text));
    entry->in_flight = true;
    entry->attempts++;
    lane->entry = entry;
    lane->since_ms = now_ms;
    lane->parts = lane->route->broadcasts ? 1 : sms_part_count(text);
    lane->route->send(
        lane->route,
        &(struct outgoing_sms){ id, entry->letter.to, text, letter_is_urgent(&entry->letter) },
        on_sent, lane);
}

/* Starts the send if a route is free. Returns when to look again, unless something wakes us. */
static int64_t try_routes(struct outbox *outbox, struct queued *entry, int64_t now_ms)
{
    bool modem_first =
        outbox->allowance.settings->prefer == PREFER_MODEM || entry->letter.kind == LETTER_REPLY;
    int64_t due_ms = NEVER;

    for (int turn = 0; turn < ROUTE_COUNT; turn++) {
        enum route_id id = (turn == 0) == modem_first ? ROUTE_MODEM : ROUTE_GATEWAY;
        struct lane *lane = &outbox->lanes[id];

        if (!can_carry(outbox, entry, id))
            continue;
        if (now_ms < entry->routes[id].retry_ms) {
            due_ms = earlier(due_ms, entry->routes[id].retry_ms);
        } else if (lane->entry) {
            if (now_ms < lane->since_ms + BUSY_PATIENCE_MS)
                return earlier(due_ms, lane->since_ms + BUSY_PATIENCE_MS);
        } else if (lane->route->is_ready(lane->route)) {
            send_on(lane, entry, now_ms);
            return NEVER;
        }
    }
    return due_ms;
}

/* When a flapping fault, a mute and the cap all let it go: 0 if they do now. */
static int64_t released_ms(const struct outbox *outbox, const struct letter *letter, int64_t now_ms)
{
    return later(now_ms < letter->held_until_ms ? letter->held_until_ms : 0,
                 later(allowance_muted_until_ms(&outbox->allowance, letter, now_ms),
                       allowance_capped_until_ms(&outbox->allowance, letter, now_ms)));
}

/* Each recipient has a line for each kind of letter, and urgent ones pass a line that is stuck. */
static bool is_behind_another(const struct outbox *outbox, const struct queued *entry,
                              int64_t now_ms)
{
    if (entry->letter.kind == LETTER_TEST)
        return false;
    for (const struct queued *other = TAILQ_FIRST(&outbox->queue.entries); other != entry;
         other = TAILQ_NEXT(other, link)) {
        bool is_stuck = other->in_doubt || other->attempts >= STUCK_ATTEMPTS;

        if (other->letter.kind != entry->letter.kind ||
            strcmp(other->letter.to, entry->letter.to) != 0)
            continue;
        if (other->in_flight || !released_ms(outbox, &other->letter, now_ms))
            return !(is_stuck && letter_is_urgent(&entry->letter));
    }
    return false;
}

const char *outbox_waits_for(const struct outbox *outbox, const struct queued *entry)
{
    int64_t now_ms = clock_now_ms();

    if (entry->in_flight)
        return "sending";
    if (allowance_capped_until_ms(&outbox->allowance, &entry->letter, now_ms))
        return "daily_limit";
    if (allowance_muted_until_ms(&outbox->allowance, &entry->letter, now_ms))
        return "mute";
    if (now_ms < entry->letter.held_until_ms)
        return "calm";
    if (is_behind_another(outbox, entry, now_ms))
        return "turn";
    return entry->attempts ? "retry" : "route";
}

static int64_t expiry_ms(const struct letter *letter)
{
    return lifetimes_ms[letter->kind] ? letter->text_ms + lifetimes_ms[letter->kind] : NEVER;
}

/* One pass over the urgent letters or the others. Returns when to make the next. */
static int64_t dispatch(struct outbox *outbox, bool urgent, int64_t now_ms)
{
    int64_t due_ms = NEVER;

    for (struct queued *entry = TAILQ_FIRST(&outbox->queue.entries), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (entry->in_flight || letter_is_urgent(&entry->letter) != urgent)
            continue;

        int64_t release_ms = released_ms(outbox, &entry->letter, now_ms);
        if (now_ms >= expiry_ms(&entry->letter)) {
            finish(outbox, entry, NULL, false,
                   entry->trouble[0] ? entry->trouble
                   : release_ms      ? "sms.daily_limit is reached"
                                     : "no route was ready in time");
            continue;
        }
        due_ms = earlier(due_ms, expiry_ms(&entry->letter));
        if (release_ms)
            due_ms = earlier(due_ms, release_ms);
        else if (!is_behind_another(outbox, entry, now_ms))
            due_ms = earlier(due_ms, try_routes(outbox, entry, now_ms));
    }
    return due_ms;
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct outbox *outbox = context;
    int64_t now_ms = clock_now_ms();
    int64_t urgent_ms = dispatch(outbox, true, now_ms);

    (void)fd;
    (void)what;
    timer_set(outbox->timer, earlier(urgent_ms, dispatch(outbox, false, now_ms)));
}

void outbox_wake(struct outbox *outbox, bool forgive)
{
    struct queued *entry;

    /* A modem that browns out after each send comes back each time, and would repeat the text. */
    TAILQ_FOREACH (entry, &outbox->queue.entries, link)
        if (forgive && !entry->in_doubt)
            entry->routes[ROUTE_MODEM].retry_ms = entry->routes[ROUTE_GATEWAY].retry_ms = 0;
    timer_set(outbox->timer, 0);
}

struct queued *outbox_add(struct outbox *outbox, const struct letter *letter)
{
    struct queued *entry = queue_add(&outbox->queue, letter);

    outbox_wake(outbox, letter_is_urgent(letter));
    return entry;
}

bool outbox_has_urgent(const struct outbox *outbox)
{
    const struct queued *entry;

    TAILQ_FOREACH (entry, &outbox->queue.entries, link)
        if (letter_is_urgent(&entry->letter))
            return true;
    return false;
}

int outbox_clear(struct outbox *outbox)
{
    int before = outbox->queue.count;

    store_begin(outbox->queue.store);
    for (struct queued *entry = TAILQ_FIRST(&outbox->queue.entries), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (!entry->in_flight)
            queue_remove(&outbox->queue, entry);
    }
    store_commit(outbox->queue.store);
    return before - outbox->queue.count;
}

void outbox_configure(struct outbox *outbox, const struct sms_settings *settings)
{
    allowance_load(&outbox->allowance, outbox->queue.store, settings);
    for (struct queued *entry = TAILQ_FIRST(&outbox->queue.entries), *next; entry; entry = next) {
        const struct letter *letter = &entry->letter;
        bool is_wanted = letter->to[0] ? recipient_index(settings, letter->to) >= 0
                                       : settings->recipients.count == 0;

        next = TAILQ_NEXT(entry, link);
        if (!entry->in_flight && letter->kind != LETTER_MANUAL && !is_wanted)
            finish(outbox, entry, NULL, false, "that number is no longer a recipient");
    }
    outbox_wake(outbox, true);
}

void outbox_set_route(struct outbox *outbox, enum route_id id, struct route *route)
{
    struct lane *lane = &outbox->lanes[id];

    if (lane->route)
        lane->route->close(lane->route);
    if (lane->entry)
        lane->entry->in_flight = false;
    *lane = (struct lane){ outbox, .route = route };
    outbox_wake(outbox, true);
}

void outbox_init(struct outbox *outbox, struct event_base *loop, struct store *store,
                 event_sink *publish, void *context)
{
    *outbox = (struct outbox){ .publish = publish, .context = context };
    outbox->timer = must(evtimer_new(loop, on_timer, outbox));
    queue_init(&outbox->queue, store);
}

void outbox_destroy(struct outbox *outbox)
{
    for (enum route_id id = 0; id < ROUTE_COUNT; id++)
        outbox_set_route(outbox, id, NULL);
    event_free(outbox->timer);
    queue_destroy(&outbox->queue);
}
