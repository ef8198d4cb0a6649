/* The script that finds a modem and sets it up. Its second half is also the periodic check. */
#include "sms/modem_private.h"

#include <string.h>

#include "base/text.h"
#include "base/timer.h"

#define ESCAPE_MS         100
#define PROBE_MS          SECONDS(1)
#define PROBES_TO_ABSENCE 3
#define PIN_REPLY_MS      SECONDS(20)
#define SETTLE_MS         250
#define RETRY_MS          SECONDS(1)
#define TROUBLE_CHECK_MS  SECONDS(3)

/* A modem that boots, or is plugged in again, is back within these looks. */
#define PROMPT_LOOKS    30
#define LONGEST_LOOK_MS SECONDS(15)

#define CME_NO_SIM      10
#define CME_SIM_FAILURE 13
#define CME_SIM_WRONG   15

enum step {
    STEP_ESCAPE,
    STEP_PROBE,
    STEP_MARKER,
    STEP_ECHO_OFF,
    STEP_NUMERIC_ERRORS,
    STEP_SIM,
    STEP_PDU_MODE,
    STEP_STORE,
    STEP_ANNOUNCE,
    STEP_QUECTEL_PORTS,
    STEP_HUAWEI_QUIET,
    STEP_CREG_NOTICES,
    STEP_CGREG_NOTICES,
    STEP_CEREG_NOTICES,
    STEP_MODE,
    STEP_CREG,
    STEP_CGREG,
    STEP_CEREG,
    STEP_SIGNAL,
    STEP_PIN,
};

static void go_to(struct modem *modem, enum step step, int64_t pause_ms)
{
    struct timeval pause = timer_wait(pause_ms);

    modem->setup.step = (int)step;
    if (pause_ms)
        event_add(modem->setup.pause, &pause);
    else
        event_del(modem->setup.pause);
    modem_wake(modem);
}

static void go_on(struct modem *modem, const struct at_reply *reply)
{
    (void)reply;
    modem->setup.step++;
}

int64_t modem_setup_absence_pause_ms(int misses)
{
    return misses <= PROMPT_LOOKS
               ? RETRY_MS
               : backoff_ms(2 * RETRY_MS, misses - PROMPT_LOOKS, LONGEST_LOOK_MS);
}

static void wait_for_modem(struct modem *modem, const char *why)
{
    modem_report(modem, MODEM_ABSENT, why);
    go_to(modem, STEP_ESCAPE, modem_setup_absence_pause_ms(++modem->setup.misses));
}

static void after_probe(struct modem *modem, const struct at_reply *reply)
{
    struct error why;

    if (reply->result != AT_TIMEOUT) {
        modem->setup.silent_probes = modem->setup.misses = 0;
        if (modem->status.state == MODEM_ABSENT)
            modem_report(modem, MODEM_STARTING, "");
        go_on(modem, reply);
        return;
    }
    if (modem->setup.silent_probes < PROBES_TO_ABSENCE)
        modem->setup.silent_probes++;
    if (modem->setup.silent_probes < PROBES_TO_ABSENCE) {
        go_to(modem, STEP_ESCAPE, 0);
        return;
    }
    error_set(&why, "nothing answers on %s at %d baud; check the modem's power and wiring",
              modem->settings.device, modem->settings.baud);
    wait_for_modem(modem, why.text);
}

static void wait_for_sim(struct modem *modem, enum modem_state state, const char *why)
{
    modem->setup.configured = false;
    modem_inbox_restart(modem);
    modem_report(modem, state, why);
    go_to(modem, STEP_SIM, state == MODEM_SIM_FAULT ? TROUBLE_CHECK_MS : RETRY_MS);
}

static void confirm_pin(struct modem *modem)
{
    if (modem->setup.pin_unconfirmed)
        modem->hooks.pin_accepted(modem->hooks.context);
    modem->setup.pin_unconfirmed = false;
}

static void unlock_sim(struct modem *modem)
{
    const char *pin = modem->settings.sim_pin;

    modem->setup.pin_unconfirmed = false;
    if (!*pin) {
        wait_for_sim(modem, MODEM_SIM_FAULT, "the SIM wants a PIN; set sms.modem.sim_pin");
        return;
    }

    enum pin_claim claim = modem->hooks.claim_pin_attempt(modem->hooks.context);
    if (claim == PIN_UNRECORDED) {
        wait_for_sim(modem, MODEM_SIM_FAULT,
                     "the PIN is not tried until the attempt can be recorded; "
                     "make the state directory writable");
    } else if (claim == PIN_SPENT) {
        wait_for_sim(modem, MODEM_SIM_FAULT,
                     "the PIN did not unlock the SIM and will not be tried again; "
                     "correct sms.modem.sim_pin");
    } else {
        modem->setup.configured = false;
        modem_report(modem, MODEM_STARTING, "");
        go_to(modem, STEP_PIN, 0);
    }
}

static void after_pin(struct modem *modem, const struct at_reply *reply)
{
    if (reply->result == AT_OK)
        confirm_pin(modem);
    go_to(modem, STEP_SIM, SETTLE_MS);
}

static void after_sim_error(struct modem *modem, const struct at_reply *reply)
{
    int code = reply->result == AT_CME_ERROR ? reply->code : -1;
    struct error why;

    if (code == CME_NO_SIM) {
        wait_for_sim(modem, MODEM_SIM_FAULT, "there is no SIM in the modem");
    } else if (code == CME_SIM_FAILURE || code == CME_SIM_WRONG) {
        wait_for_sim(modem, MODEM_SIM_FAULT, "the SIM does not work; reseat or replace it");
    } else {
        error_set(&why, "the SIM is not ready (%s)", reply->text);
        wait_for_sim(modem, MODEM_STARTING, why.text);
    }
}

static void after_sim(struct modem *modem, const struct at_reply *reply)
{
    struct modem_setup *setup = &modem->setup;
    struct error why;

    setup->sim_locked = strstr(setup->sim, "PIN") || strstr(setup->sim, "PUK");
    if (reply->result != AT_OK) {
        after_sim_error(modem, reply);
    } else if (!strcmp(setup->sim, "READY")) {
        confirm_pin(modem);
        go_to(modem, setup->configured ? STEP_MODE : STEP_PDU_MODE, 0);
        setup->configured = true;
    } else if (!strcmp(setup->sim, "SIM PIN")) {
        unlock_sim(modem);
    } else {
        error_set(&why, "the SIM says \"%s\"%s", setup->sim,
                  setup->sim_locked ? "; unlock it in a phone" : "");
        wait_for_sim(modem, MODEM_SIM_FAULT, why.text);
    }
}

static void after_pdu_mode(struct modem *modem, const struct at_reply *reply)
{
    struct error why;

    if (reply->result == AT_OK) {
        go_on(modem, reply);
        return;
    }
    error_set(&why, "it refuses PDU mode (%s)", reply->text);
    wait_for_sim(modem, MODEM_STARTING, why.text);
}

/* These fail while the SIM wakes up. Sending need not wait for them, so they are tried later. */
static void after_inbox_setting(struct modem *modem, const struct at_reply *reply)
{
    if (reply->result != AT_OK)
        modem->setup.configured = false;
    modem->inbox.selected = STORE_UNKNOWN;
    modem->inbox.stores[STORE_MODEM].due = true;
    go_on(modem, reply);
}

static void after_check(struct modem *modem, const struct at_reply *reply)
{
    struct modem_setup *setup = &modem->setup;
    int64_t pause_ms = modem->settings.check_interval_ms;

    (void)reply;
    if (modem->status.state == MODEM_REGISTERED && setup->configured)
        memset(modem->reports, 0, sizeof(modem->reports));
    modem->inbox.stores[STORE_SIM].due = true;
    modem_report_up(modem);

    if (modem->status.state != MODEM_REGISTERED)
        pause_ms = earlier(pause_ms, TROUBLE_CHECK_MS);
    setup->retry_ms =
        setup->configured ? 0 : earlier(later(2 * setup->retry_ms, RETRY_MS), pause_ms);
    go_to(modem, STEP_SIM, setup->configured ? pause_ms : setup->retry_ms);
}

/*
 * Escape leaves a '>' prompt without sending. Probes train an auto-bauding port, and any number of
 * them may be answered late, so the marker's reply is the first that is known to be in step.
 */
static const struct {
    struct at_request request;
    modem_reply_fn *on_reply;
} script[] = {
    [STEP_ESCAPE] = { { AT_ESCAPE, .timeout_ms = ESCAPE_MS }, go_on },
    [STEP_PROBE] = { { "AT", .timeout_ms = PROBE_MS }, after_probe },
    [STEP_MARKER] = { { "AT+CMEE?", .marker = "+CMEE:" }, go_on },
    [STEP_ECHO_OFF] = { { .command = "ATE0" }, go_on },
    [STEP_NUMERIC_ERRORS] = { { .command = "AT+CMEE=1" }, go_on },
    [STEP_SIM] = { { .command = "AT+CPIN?" }, after_sim },
    [STEP_PDU_MODE] = { { .command = "AT+CMGF=0" }, after_pdu_mode },
    [STEP_STORE] = { { .command = "AT+CPMS=\"SM\",\"SM\",\"SM\"" }, after_inbox_setting },
    [STEP_ANNOUNCE] = { { .command = "AT+CNMI=2,1,0,0,0" }, after_inbox_setting },
    [STEP_QUECTEL_PORTS] = { { .command = "AT+QURCCFG=\"urcport\",\"all\"" }, go_on },
    [STEP_HUAWEI_QUIET] = { { .command = "AT^CURC=0" }, go_on },
    [STEP_CREG_NOTICES] = { { .command = "AT+CREG=1" }, go_on },
    [STEP_CGREG_NOTICES] = { { .command = "AT+CGREG=1" }, go_on },
    [STEP_CEREG_NOTICES] = { { .command = "AT+CEREG=1" }, go_on },
    [STEP_MODE] = { { .command = "AT+CMGF?" }, go_on },
    [STEP_CREG] = { { .command = "AT+CREG?" }, go_on },
    [STEP_CGREG] = { { .command = "AT+CGREG?" }, go_on },
    [STEP_CEREG] = { { .command = "AT+CEREG?" }, go_on },
    [STEP_SIGNAL] = { { .command = "AT+CSQ" }, after_check },
    [STEP_PIN] = { { .timeout_ms = PIN_REPLY_MS }, after_pin },
};

static bool is_paused(const struct modem *modem)
{
    return event_pending(modem->setup.pause, EV_TIMEOUT, NULL);
}

bool modem_setup_turn(struct modem *modem)
{
    struct modem_setup *setup = &modem->setup;
    struct at_request request = script[setup->step].request;
    char pin_command[32];
    struct error error;

    if (is_paused(modem))
        return false;
    if (!at_is_open(modem->at) &&
        at_open(modem->at, modem->settings.device, modem->settings.baud, &error) < 0) {
        wait_for_modem(modem, error.text);
        return false;
    }
    if (setup->step == STEP_SIM)
        setup->sim[0] = '\0';
    if (setup->step == STEP_PIN) {
        text_format(pin_command, sizeof(pin_command), "AT+CPIN=\"%s\"", modem->settings.sim_pin);
        request.command = pin_command;
        setup->pin_unconfirmed = true;
    }
    if (!request.timeout_ms)
        request.timeout_ms = MODEM_REPLY_MS;
    modem_ask(modem, &request, script[setup->step].on_reply);
    return true;
}

void modem_setup_restart(struct modem *modem)
{
    modem->setup.configured = modem->setup.sim_locked = false;
    modem->setup.retry_ms = 0;
    go_to(modem, STEP_ESCAPE, SETTLE_MS);
}

void modem_setup_refresh(struct modem *modem)
{
    modem->setup.configured = false;
    if (modem->setup.step == STEP_SIM && is_paused(modem))
        go_to(modem, STEP_SIM, 0);
}

bool modem_setup_is_probing(const struct modem *modem)
{
    return modem->setup.step <= STEP_PROBE;
}

bool modem_setup_has_echo_off(const struct modem *modem)
{
    return modem->setup.step > STEP_ECHO_OFF;
}

void modem_setup_on_sim(struct modem *modem, const char *line)
{
    const char *value = strchr(line, ':') + 1;

    if (at_is_busy(modem->at) && modem->on_reply == after_sim)
        text_copy(modem->setup.sim, sizeof(modem->setup.sim), value + strspn(value, " "));
    else
        modem_setup_refresh(modem);
}
