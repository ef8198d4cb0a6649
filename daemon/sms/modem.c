/* The route's face, whose turn it is on the AT channel, and who hears each line. */
#include "sms/modem_private.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"

void modem_wake(struct modem *modem)
{
    event_active(modem->turn, EV_TIMEOUT, 0);
}

void modem_ask(struct modem *modem, const struct at_request *request, modem_reply_fn *on_reply)
{
    modem->on_reply = on_reply;
    at_start(modem->at, request);
}

static void start_over(struct modem *modem, enum modem_state state, const char *why)
{
    at_cancel(modem->at);
    modem->health = (struct modem_health){ 0 };
    modem_setup_restart(modem);
    modem_inbox_restart(modem);
    modem_report(modem, state, why);
    modem_send_abort(modem, why);
}

void modem_restart(struct modem *modem, const char *why)
{
    start_over(modem, MODEM_STARTING, why);
}

/* A send goes first, but never twice running, so that a long queue cannot starve the inbox. */
static void on_turn(evutil_socket_t fd, short what, void *context)
{
    struct modem *modem = context;

    (void)fd, (void)what;
    if (!modem_is_up(modem))
        modem_send_abort(modem, *modem->status.detail ? modem->status.detail : "not set up yet");
    if (at_is_busy(modem->at))
        return;
    if (!modem_is_up(modem)) {
        modem_setup_turn(modem);
        return;
    }

    bool others_first = modem->sender_had_turn || !modem->sender.done;

    modem->sender_had_turn = false;
    if (others_first && (modem_inbox_turn(modem) || modem_setup_turn(modem)))
        return;
    modem->sender_had_turn = modem_send_turn(modem);
}

static void on_done(void *context, const struct at_reply *reply)
{
    struct modem *modem = context;
    struct error why;

    if (reply->result == AT_TIMEOUT && !modem_setup_is_probing(modem)) {
        error_set(&why, "no reply to %s", at_command_name(modem->at));
        modem_restart(modem, why.text);
    } else {
        modem->on_reply(modem, reply);
    }
    modem_wake(modem);
}

static void on_lost(void *context, const char *cause)
{
    struct modem *modem = context;
    struct error why;

    error_set(&why, "lost %s: %s", modem->settings.device, cause);
    start_over(modem, MODEM_ABSENT, why.text);
}

static void on_boot(struct modem *modem, const char *line)
{
    (void)line;
    if (modem_setup_has_echo_off(modem))
        modem_restart(modem, "it has rebooted; if this recurs, check its power supply");
}

static void on_power_down(struct modem *modem, const char *line)
{
    struct error why;

    error_set(&why, "it has switched itself off (%s)", line);
    modem_restart(modem, why.text);
}

static void on_voltage_warning(struct modem *modem, const char *line)
{
    log_repeated(&modem->voltage_warnings, LOG_WARNING, "modem: check its power supply (%s)", line);
}

/* These trail a boot by many seconds, so they are no reason to give up a send. */
static void on_late_boot(struct modem *modem, const char *line)
{
    (void)line;
    modem_setup_refresh(modem);
}

static void on_mode(struct modem *modem, const char *line)
{
    if (at_number(line, 0) > 0)
        on_boot(modem, line);
}

static const struct {
    const char *prefix;
    void (*handle)(struct modem *modem, const char *line);
} listeners[] = {
    { "+CMTI:", modem_inbox_on_arrival },
    { "+CMGL:", modem_inbox_on_entry },
    { "+CMT:", modem_inbox_on_direct },
    { "+CDS:", modem_inbox_on_direct },
    { "+CMGS:", modem_send_on_accepted },
    { "+CREG:", modem_health_on_registration },
    { "+CGREG:", modem_health_on_registration },
    { "+CEREG:", modem_health_on_registration },
    { "+CSQ:", modem_health_on_signal },
    { "+CPIN:", modem_setup_on_sim },
    { "+CMGF:", on_mode },
    { "AT", on_boot }, /* echo is back */
    { "RDY", on_boot },
    { "+CFUN: 1", on_boot },
    { "^SYSSTART", on_boot },
    { "Call Ready", on_late_boot },
    { "SMS Ready", on_late_boot },
    { "SMS DONE", on_late_boot },
    { "+QIND: SMS DONE", on_late_boot },
    { "^SIMST:", on_late_boot },
    { "UNDER-VOLTAGE WARN", on_voltage_warning },
    { "OVER-VOLTAGE WARN", on_voltage_warning },
    { "NORMAL POWER DOWN", on_power_down },
    { "UNDER-VOLTAGE POWER DOWN", on_power_down },
    { "OVER-VOLTAGE POWER DOWN", on_power_down },
    { "POWERED DOWN", on_power_down },
};

static void on_line(void *context, const char *line)
{
    struct modem *modem = context;

    if (!line[strspn(line, "0123456789ABCDEFabcdef")]) {
        modem_inbox_on_pdu(modem, line);
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(listeners); i++)
        if (at_has_prefix(line, listeners[i].prefix))
            listeners[i].handle(modem, line);
}

static void on_pause_over(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    modem_wake(context);
}

static bool route_is_ready(const struct route *route)
{
    return ((const struct modem *)route)->ready;
}

static void route_send(struct route *route, const struct outgoing_sms *sms, send_done_fn *done,
                       void *context)
{
    modem_send_begin((struct modem *)route, sms, done, context);
}

static void route_close(struct route *route)
{
    struct modem *modem = (struct modem *)route;

    at_free(modem->at);
    modem_reset_free(modem->reset);
    event_free(modem->turn);
    event_free(modem->setup.pause);
    free(modem);
}

struct route *modem_open(struct event_base *loop, const struct modem_settings *settings,
                         const struct modem_hooks *hooks)
{
    struct modem *modem = allocate(sizeof(*modem));
    struct at_hooks at_hooks = { modem, on_line, on_done, on_lost };

    modem->route = (struct route){
        .name = "modem",
        .is_ready = route_is_ready,
        .send = route_send,
        .close = route_close,
    };
    modem->settings = *settings;
    modem->hooks = *hooks;
    modem->status.state = MODEM_STARTING;
    modem->at = at_new(loop, &at_hooks);
    modem->turn = must(evtimer_new(loop, on_turn, modem));
    modem->setup.pause = must(evtimer_new(loop, on_pause_over, modem));
    modem->reset = modem_reset_new(loop, &modem->settings);
    /* A phone that holds half a text from before a restart must not join it to a new one. */
    modem->sender.reference = (unsigned)clock_wall_ms();
    modem_inbox_restart(modem);
    modem_wake(modem);
    return &modem->route;
}

const struct modem_status *modem_status(const struct route *modem)
{
    return &((const struct modem *)modem)->status;
}
