#include "guard/batteries.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/timer.h"
#include "guard/diagnosis.h"
#include "guard/guard.h"
#include "store/cells.h"
#include "store/findings.h"
#include "store/state.h"

/* Between events only the estimate and the history move, and the SD card is spared. */
#define SAVE_INTERVAL_MS MINUTES(5)

enum saving {
    SAVE_IF_ASKED, /* by the guard */
    SAVE_ROUTINELY,
    SAVE_ALL,
};

struct battery {
    struct batteries *owner;
    struct guard *guard;
    struct event *mail_event;
    char name[BATTERY_NAME_SIZE], device[PLACE_SIZE];
    struct snapshot snapshot;
    struct track *track;
    struct fault_log faults;
    unsigned cells_revision; /* that is stored */
    int64_t cells_due_ms;
};

struct batteries {
    struct event_base *loop;
    struct store *store;
    struct history *history;
    struct battery_hooks hooks;
    struct watchdog watchdog;
    struct event *save_timer;
    struct battery *items[BATTERIES_MAX];
    int count;
};

static void publish_events(struct battery *battery, const struct outbound *mail)
{
    const struct battery_hooks *hooks = &battery->owner->hooks;

    if (mail->dropped) {
        struct event_record event =
            event_make(EVENT_DEGRADED, clock_now_ms(), battery->name,
                       "%d events were lost while the disk did not answer", mail->dropped);

        hooks->publish(hooks->context, &event);
    }
    for (struct posted_event *event = TAILQ_FIRST(&mail->events), *next; event; event = next) {
        next = TAILQ_NEXT(event, link);
        hooks->publish(hooks->context, &event->record);
        free(event);
    }
}

static void store_findings(struct store *store, const char *name, const struct outbound *mail)
{
    for (struct finding *finding = TAILQ_FIRST(&mail->findings), *next; finding; finding = next) {
        next = TAILQ_NEXT(finding, link);
        switch (finding->type) {
        case FINDING_START:
            store_add_start(store, name, &finding->report, finding->time_known, &finding->trace);
            break;
        case FINDING_RECHARGE:
            store_settle_start(store, name, &finding->report);
            break;
        case FINDING_MEASUREMENT:
            store_add_measurement(store, name, &finding->measurement);
            break;
        case FINDING_NEW_BATTERY:
            store_erase_findings(store, name);
            break;
        }
        free(finding);
    }
}

static void store_frame(struct battery *battery, const struct freeze_frame *frame, bool is_saving)
{
    const struct battery_hooks *hooks = &battery->owner->hooks;
    int64_t time_ms = frame->snapshot.monitor.now_ms;
    char *json = NULL;

    for (enum trouble trouble = 0; trouble < TROUBLE_COUNT; trouble++) {
        if (!(frame->faults & TROUBLE_BIT(trouble)))
            continue;

        struct fault fault = diagnosis_describe(&frame->snapshot, trouble);
        if (!fault_log_is_news(&battery->faults, &fault, time_ms, is_saving))
            continue;
        if (!json)
            json = hooks->render(hooks->context, battery->name, &frame->snapshot);
        fault_log_add(&battery->faults, battery->name, &fault, time_ms, json);
    }
    free(json);
}

static void store_faults(struct battery *battery, const struct outbound *mail)
{
    for (struct freeze_frame *frame = TAILQ_FIRST(&mail->frames), *next; frame; frame = next) {
        next = TAILQ_NEXT(frame, link);
        store_frame(battery, frame, mail->must_save);
        free(frame);
    }
    for (enum trouble trouble = 0; trouble < TROUBLE_COUNT; trouble++)
        fault_log_repeat(&battery->faults, trouble, mail->repeats[trouble],
                         battery->snapshot.monitor.now_ms);
    battery->faults.active = battery->snapshot.faults;
}

static void store_state(struct battery *battery)
{
    struct store *store = battery->owner->store;
    const struct snapshot *snapshot = &battery->snapshot;
    struct battery_memory memory = snapshot_memory(snapshot);

    store_save_battery(store, battery->name, battery->device, &memory, snapshot->monitor.now_ms);
    store_save_health(store, battery->name, &snapshot->health_memory);
    fault_log_save(&battery->faults, battery->name);
}

static void store_cells(struct battery *battery, bool is_urgent)
{
    const struct cell_memory *memory = &battery->snapshot.cell_memory;
    int64_t now_ms = clock_now_ms();

    if (memory->revision == battery->cells_revision ||
        (!is_urgent && now_ms < battery->cells_due_ms))
        return;
    store_save_cells(battery->owner->store, battery->name, memory);
    battery->cells_revision = memory->revision;
    battery->cells_due_ms = now_ms + CELLS_SAVE_INTERVAL_MS;
}

/* The state, its findings, faults, events and alerts are one transaction: all are kept, or none. */
static void collect(struct battery *battery, enum saving saving)
{
    struct store *store = battery->owner->store;
    struct point_batch batch;
    struct outbound mail;

    outbound_init(&mail);
    mailbox_collect(guard_mailbox(battery->guard), &mail, &battery->snapshot, &batch);
    for (int i = 0; i < batch.count; i++)
        track_add(battery->track, &batch.points[i]);
    for (int i = 0; i < mail.cell_points.count; i++)
        track_add_cells(battery->track, &mail.cell_points.items[i]);
    free(mail.cell_points.items);
    track_show(battery->track, &battery->snapshot.chronicle.recorder.open);

    store_begin(store);
    store_findings(store, battery->name, &mail);
    store_faults(battery, &mail);
    publish_events(battery, &mail);
    if (saving != SAVE_IF_ASKED || mail.must_save) {
        store_state(battery);
        store_cells(battery, saving == SAVE_ALL || mail.event_count || !TAILQ_EMPTY(&mail.orders));
    }
    store_commit(store);
    track_retry(battery->track, clock_offset_ms());

    for (struct order *order = TAILQ_FIRST(&mail.orders), *next; order; order = next) {
        next = TAILQ_NEXT(order, link);
        order->done(order, &battery->snapshot);
    }
}

static void on_mail(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    collect(context, SAVE_IF_ASKED);
}

void batteries_save(struct batteries *batteries)
{
    for (int i = 0; i < batteries->count; i++) {
        collect(batteries->items[i], SAVE_ALL);
        track_save(batteries->items[i]->track, clock_offset_ms());
    }
    batteries->hooks.saved(batteries->hooks.context);
}

static void on_save_timer(evutil_socket_t fd, short what, void *context)
{
    struct batteries *batteries = context;

    (void)fd;
    (void)what;
    for (int i = 0; i < batteries->count; i++) {
        collect(batteries->items[i], SAVE_ROUTINELY);
        track_save_routinely(batteries->items[i]->track, clock_offset_ms());
    }
    batteries->hooks.saved(batteries->hooks.context);
    timer_set(batteries->save_timer, clock_now_ms() + SAVE_INTERVAL_MS);
}

struct batteries *batteries_open(struct event_base *loop, struct store *store,
                                 struct history *history, const struct battery_hooks *hooks)
{
    struct batteries *batteries = allocate(sizeof(*batteries));

    *batteries = (struct batteries){ loop, store, history, *hooks, .count = 0 };
    watchdog_init(&batteries->watchdog);
    batteries->save_timer = must(evtimer_new(loop, on_save_timer, batteries));
    timer_set(batteries->save_timer, clock_now_ms() + SAVE_INTERVAL_MS);
    return batteries;
}

static void stop(struct battery *battery)
{
    if (!battery)
        return;
    guard_stop(battery->guard);
    collect(battery, SAVE_ALL);

    struct point last;
    if (recorder_finish(&battery->snapshot.chronicle.recorder, &last))
        track_add(battery->track, &last);
    track_add_cells(battery->track, &battery->snapshot.chronicle.cells);
    track_save(battery->track, clock_offset_ms());
    track_close(battery->track);
    event_free(battery->mail_event);
    guard_free(battery->guard);
    free(battery);
}

void batteries_close(struct batteries *batteries)
{
    for (int i = 0; i < batteries->count; i++)
        stop(batteries->items[i]);
    event_free(batteries->save_timer);
    free(batteries);
}

static void recall(struct store *store, const struct settings *settings, int index,
                   char former[BATTERY_NAME_SIZE], struct battery_memory *memory,
                   struct health_memory *health)
{
    const char *name = settings->batteries[index].name;

    store_former_name(store, settings, index, former);
    store_load_health(store, former[0] ? former : name, health);
    store_rename_findings(store, former, name);
    store_abandon_recharges(store, name);
    if (store_load_battery(store, former[0] ? former : name, memory))
        return;
    memory->relay.record = store_trouble(store) || store_damage(store) ? RECORD_LOST : RECORD_NONE;
}

static struct battery *take_running(struct batteries *batteries, const struct settings *settings,
                                    int index, bool by_device)
{
    const struct battery_settings *wanted = &settings->batteries[index];

    for (int i = 0; i < batteries->count; i++) {
        struct battery *battery = batteries->items[i];

        if (battery && (by_device ? !strcmp(battery->device, wanted->place)
                                  : !strcmp(battery->name, wanted->name))) {
            batteries->items[i] = NULL;
            return battery;
        }
    }
    return NULL;
}

static struct battery *start(struct batteries *batteries, const struct settings *settings,
                             int index, struct error *error)
{
    char former[BATTERY_NAME_SIZE];
    struct battery_memory memory;
    struct health_memory health;
    struct cell_memory cells;

    recall(batteries->store, settings, index, former, &memory, &health);
    store_load_cells(batteries->store, settings->batteries[index].name, &cells);
    struct guard *guard = guard_start(&settings->batteries[index], &memory, &health, &cells,
                                      &batteries->watchdog, error);
    if (!guard)
        return NULL;

    struct battery *battery = allocate(sizeof(*battery));
    battery->owner = batteries;
    battery->guard = guard;
    battery->track = track_open(batteries->history, settings->batteries[index].name, former);
    fault_log_open(&battery->faults, batteries->store, settings->batteries[index].name);
    battery->mail_event = must(event_new(batteries->loop, guard_mailbox(guard)->loop_fd,
                                         EV_READ | EV_PERSIST, on_mail, battery));
    event_add(battery->mail_event, NULL);
    return battery;
}

static void update(struct battery *battery, const struct battery_settings *settings)
{
    struct inbound mail;

    track_rename(battery->track, settings->name);
    store_rename_findings(battery->owner->store, battery->name, settings->name);
    inbound_init(&mail);
    mail.settings = memcpy(allocate(sizeof(*settings)), settings, sizeof(*settings));
    mailbox_send(guard_mailbox(battery->guard), &mail);
}

int batteries_configure(struct batteries *batteries, const struct settings *settings,
                        struct error *error)
{
    struct battery *kept[BATTERIES_MAX] = { 0 };
    int result = 0;

    for (int by_device = 0; by_device <= 1; by_device++)
        for (int i = 0; i < settings->battery_count; i++)
            if (!kept[i])
                kept[i] = take_running(batteries, settings, i, by_device);
    for (int i = 0; i < batteries->count; i++)
        stop(batteries->items[i]);

    batteries->count = 0;
    for (int i = 0; i < settings->battery_count; i++) {
        const struct battery_settings *wanted = &settings->batteries[i];
        struct battery *battery = kept[i] ? kept[i] : start(batteries, settings, i, error);

        if (!battery) {
            result = -1;
            continue;
        }
        if (kept[i])
            update(battery, wanted);
        text_copy(battery->name, sizeof(battery->name), wanted->name);
        text_copy(battery->device, sizeof(battery->device), wanted->place);
        batteries->items[batteries->count++] = battery;
    }
    return result;
}

const struct snapshot *batteries_snapshot(struct batteries *batteries, int index)
{
    collect(batteries->items[index], SAVE_IF_ASKED);
    return &batteries->items[index]->snapshot;
}

struct track *batteries_track(struct batteries *batteries, int index)
{
    collect(batteries->items[index], SAVE_IF_ASKED);
    return batteries->items[index]->track;
}

struct fault_log *batteries_fault_log(struct batteries *batteries, const char *name)
{
    for (int i = 0; i < batteries->count; i++)
        if (!strcmp(batteries->items[i]->name, name))
            return &batteries->items[i]->faults;
    return NULL;
}

const char *batteries_clock_problem(const struct batteries *batteries)
{
    const char *problem = NULL;

    for (int i = 0; !problem && i < batteries->count; i++)
        problem = track_problem(batteries->items[i]->track);
    return problem;
}

void batteries_order(struct batteries *batteries, int index, struct order *order)
{
    struct inbound mail;

    inbound_init(&mail);
    TAILQ_INSERT_TAIL(&mail.orders, order, link);
    mailbox_send(guard_mailbox(batteries->items[index]->guard), &mail);
}
