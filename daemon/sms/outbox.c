#include "sms/outbox.h"

#include <inttypes.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/timer.h"
#include "sms/gsm7.h"
#include "sms/schedule.h"

#define BACKOFF_DOUBLINGS 7

#define NO_LONGER_A_RECIPIENT "that number is no longer a recipient"

/* Other kinds wait for ever. */
static const int64_t lifetimes_ms[LETTER_KIND_COUNT] = {
    [LETTER_REPLY] = HOURS(1),
    [LETTER_TEST] = SECONDS(20),
};

static const char *addressee(const struct letter *letter)
{
    return letter->to[0] ? letter->to : "the gateway's subscribers";
}

/* `why` is NULL for a letter that was sent. */
static void finish(struct outbox *outbox, struct queued *entry, const struct route *route,
                   const char *why)
{
    struct receipt *receipt = &outbox->recent[outbox->receipt_count++ % OUTBOX_RECENT];

    *receipt = (struct receipt){ entry->letter.id, clock_now_ms(), .sent = !why,
                                 .route = route ? route->name : NULL };
    text_copy(receipt->to, sizeof(receipt->to), entry->letter.to);
    text_copy(receipt->detail, sizeof(receipt->detail), why ? why : "");
    queue_remove(&outbox->queue, entry);
}

static void give_up(struct outbox *outbox, struct queued *entry, const struct route *route,
                    const char *why)
{
    struct event_record event = event_make(
        EVENT_SMS_FAILED, clock_now_ms(), entry->letter.battery, "SMS (%s) to %s given up: %s",
        letter_kind_names[entry->letter.kind], addressee(&entry->letter), why);

    outbox->publish(outbox->context, &event);
    finish(outbox, entry, route, why);
}

static void succeed(struct outbox *outbox, struct queued *entry, const struct route *route)
{
    log_line(LOG_INFO, "SMS to %s sent by %s", addressee(&entry->letter), route->name);
    if (letter_is_urgent(&entry->letter))
        queue_drop_outdated(&outbox->queue, entry);
    finish(outbox, entry, route, NULL);
}

static bool is_for_a_stranger(const struct sms_settings *settings, const struct letter *letter)
{
    if (letter->kind == LETTER_MANUAL || letter->kind == LETTER_TEST)
        return false;
    return letter->to[0] ? recipient_index(settings, letter->to) < 0
                         : settings->recipients.count > 0;
}

static bool is_twin(const struct letter *a, const struct letter *b)
{
    return a->kind == b->kind && a->kind != LETTER_TEST && a->text_ms == b->text_ms &&
           strcmp(a->to, b->to) != 0 && !strcmp(a->battery, b->battery) &&
           !strcmp(a->text, b->text) && !strcmp(a->recovery, b->recovery);
}

static void deliver(struct outbox *outbox, struct queued *entry, const struct route *route)
{
    struct queued *other = TAILQ_FIRST(&outbox->queue.entries);

    /* A twin takes what it outdates with it, so the search starts over. */
    while (route->broadcasts && other) {
        if (!other->in_flight && is_twin(&other->letter, &entry->letter)) {
            succeed(outbox, other, route);
            other = TAILQ_FIRST(&outbox->queue.entries);
        } else {
            other = TAILQ_NEXT(other, link);
        }
    }
    succeed(outbox, entry, route);
}

static void fail(struct lane *lane, struct queued *entry, enum send_outcome outcome,
                 const char *detail)
{
    struct outbox *outbox = lane->outbox;
    struct route_record *record = &entry->routes[lane - outbox->lanes];
    int64_t first_ms = outbox->allowance.settings->retry_ms,
            longest_ms = first_ms << BACKOFF_DOUBLINGS;

    record->in_doubt = outcome == SEND_UNKNOWN;
    record->failures++;
    record->barred = outcome == SEND_REJECTED || entry->letter.kind == LETTER_TEST;
    record->retry_ms =
        clock_now_ms() +
        (outcome == SEND_REFUSED ? longest_ms : backoff_ms(first_ms, record->failures, longest_ms));
    text_format(entry->trouble, sizeof(entry->trouble), "%s: %s%s", lane->route->name, detail,
                outcome == SEND_UNKNOWN ? " (it may have been sent)" : "");
    text_copy(record->trouble, sizeof(record->trouble), entry->trouble);
    log_repeated(&lane->trouble, LOG_WARNING, "SMS to %s failed: %s", addressee(&entry->letter),
                 entry->trouble);

    if (entry->outdated)
        queue_remove(&outbox->queue, entry);
    else if (!schedule_has_route(outbox, entry))
        give_up(outbox, entry, lane->route, entry->trouble);
    else if (is_for_a_stranger(outbox->allowance.settings, &entry->letter))
        give_up(outbox, entry, NULL, NO_LONGER_A_RECIPIENT);
    else
        queue_merge_returned(&outbox->queue, entry);
}

/*
 * A gateway that is down behind a proxy leaves every attempt in doubt, and must not use up the
 * day: of its doubtful attempts, the 1st, 2nd, 4th... count.
 */
static bool is_charged(const struct lane *lane, const struct queued *entry,
                       enum send_outcome outcome)
{
    int failures = entry->routes[ROUTE_GATEWAY].failures;

    if (outcome != SEND_UNKNOWN)
        return outcome == SEND_ACCEPTED;
    return lane == &lane->outbox->lanes[ROUTE_MODEM] || !(failures & (failures + 1));
}

static bool carries_test(const struct lane *lane)
{
    return lane->entry && lane->entry->letter.kind == LETTER_TEST;
}

/* Returns the entry that was in flight. */
static struct queued *vacate(struct lane *lane)
{
    struct queued *entry = lane->entry;

    if (carries_test(lane))
        lane->tested_ms = clock_now_ms();
    lane->entry = NULL;
    entry->in_flight = false;
    return entry;
}

static void on_sent(void *context, enum send_outcome outcome, const char *detail)
{
    struct lane *lane = context;
    struct outbox *outbox = lane->outbox;
    struct queued *entry = vacate(lane);

    store_begin(outbox->queue.store);
    if (is_charged(lane, entry, outcome))
        allowance_spend(&outbox->allowance, lane->parts, clock_now_ms());
    if (outcome == SEND_ACCEPTED) {
        lane->trouble.count = 0;
        deliver(outbox, entry, lane->route);
    } else {
        fail(lane, entry, outcome, detail);
    }
    store_commit(outbox->queue.store);
    outbox_wake(outbox, false);
    outbox->tried(outbox->context);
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

/* A test's time does not run while it waits behind other tests on its route. */
static int64_t expiry_ms(const struct outbox *outbox, const struct queued *entry)
{
    const struct letter *letter = &entry->letter;
    int64_t from_ms = letter->text_ms;

    for (enum route_id id = 0; letter->kind == LETTER_TEST && id < ROUTE_COUNT; id++) {
        if (entry->routes[id].barred)
            continue;
        if (carries_test(&outbox->lanes[id]))
            return NEVER;
        from_ms = later(from_ms, outbox->lanes[id].tested_ms);
    }
    return lifetimes_ms[letter->kind] ? from_ms + lifetimes_ms[letter->kind] : NEVER;
}

/* One pass over the urgent letters or the others. Returns when to make the next. */
static int64_t dispatch(struct outbox *outbox, bool urgent, int64_t now_ms)
{
    int64_t due_ms = NEVER;

    for (struct queued *entry = TAILQ_FIRST(&outbox->queue.entries), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (entry->in_flight || letter_is_urgent(&entry->letter) != urgent)
            continue;

        struct clearance clearance = schedule_judge(outbox, entry, now_ms);
        if (now_ms >= expiry_ms(outbox, entry))
            give_up(outbox, entry, NULL,
                    entry->trouble[0]                            ? entry->trouble
                    : clearance.obstacle == OBSTACLE_DAILY_LIMIT ? "sms.daily_limit is reached"
                                                                 : "no route was ready in time");
        else if (clearance.obstacle)
            due_ms = earlier(due_ms, earlier(clearance.due_ms, expiry_ms(outbox, entry)));
        else
            send_on(&outbox->lanes[clearance.route], entry, now_ms);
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
        for (enum route_id id = 0; forgive && id < ROUTE_COUNT; id++)
            if (!entry->routes[id].in_doubt)
                entry->routes[id].retry_ms = 0;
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
        next = TAILQ_NEXT(entry, link);
        if (!entry->in_flight && is_for_a_stranger(settings, &entry->letter))
            give_up(outbox, entry, NULL, NO_LONGER_A_RECIPIENT);
    }
    outbox_wake(outbox, true);
}

void outbox_set_route(struct outbox *outbox, enum route_id id, struct route *route)
{
    struct lane *lane = &outbox->lanes[id];
    struct queued *entry;

    TAILQ_FOREACH (entry, &outbox->queue.entries, link)
        if (entry->letter.kind != LETTER_TEST)
            entry->routes[id] = (struct route_record){ 0 };
    if (lane->route)
        lane->route->close(lane->route);
    entry = lane->entry ? vacate(lane) : NULL;
    if (entry && entry->outdated)
        queue_remove(&outbox->queue, entry);
    *lane = (struct lane){ outbox, .route = route, .tested_ms = lane->tested_ms };
    outbox_wake(outbox, true);
}

void outbox_init(struct outbox *outbox, struct event_base *loop, struct store *store,
                 event_sink *publish, void (*tried)(void *context), void *context)
{
    *outbox = (struct outbox){ .publish = publish, .tried = tried, .context = context };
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
