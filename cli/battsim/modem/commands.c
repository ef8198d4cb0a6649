/* The AT commands that the emulated modem knows. */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "battsim/modem/device.h"
#include "sms/at.h"

/* What a command returns: one of these, or an error code. Those from 300 are CMS errors. */
enum {
    REPLY_UNKNOWN = -2,
    REPLY_NONE = -1,
    REPLY_OK = 0,
    CME_NOT_ALLOWED = 3,
    CME_NO_SIM = 10,
    CME_SIM_BUSY = 14,
    CME_WRONG_PIN = 16,
    CMS_FIRST = 300,
    CMS_NOT_ALLOWED = 302,
    CMS_NO_SIM = 310,
    CMS_PIN_NEEDED = 311,
    CMS_SIM_BUSY = 314,
    CMS_MEMORY_FAULT = 320,
    CMS_BAD_INDEX = 321,
};

enum {
    CREG,
    CGREG,
    CEREG
};

#define STORES "(\"SM\",\"ME\")"

static const char *const registers[] = { "+CREG", "+CGREG", "+CEREG" };

static int number_of(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

static int attention(struct device *device, const char *argument)
{
    (void)device;
    return *argument ? REPLY_UNKNOWN : REPLY_OK;
}

static int set_echo(struct device *device, const char *argument)
{
    device->session.echo_off = !number_of(argument);
    return REPLY_OK;
}

static int error_style(struct device *device, const char *argument)
{
    if (*argument == '=')
        device->session.error_style = number_of(argument + 1);
    else
        device_reply(device, "+CMEE: %d", device->session.error_style);
    return REPLY_OK;
}

static int message_mode(struct device *device, const char *argument)
{
    if (*argument == '=')
        device->session.pdu_mode = !number_of(argument + 1);
    else
        device_reply(device, "+CMGF: %d", !device->session.pdu_mode);
    return REPLY_OK;
}

static int query_pin(struct device *device, const char *argument)
{
    (void)argument;
    if (device->sim_absent)
        return CME_NO_SIM;
    if (device->power == POWER_SIM_BUSY)
        return CME_SIM_BUSY;
    device_reply(device, "+CPIN: %s", device_sim_state(device));
    return REPLY_OK;
}

static int enter_pin(struct device *device, const char *argument)
{
    const char *sim = device_sim_state(device);
    char quoted[sizeof(device->pin) + 2];

    if (!sim || strcmp(sim, "SIM PIN") != 0)
        return CME_NOT_ALLOWED;
    text_format(quoted, sizeof(quoted), "\"%s\"", device->pin);
    device->session.unlocked = !strcmp(argument, quoted) || !strcmp(argument, device->pin);
    device->pin_tries = device->session.unlocked ? PIN_TRIES : device->pin_tries - 1;
    console_event("pin accepted=%s tries=%d", device->session.unlocked ? "yes" : "no",
                  device->pin_tries);
    return device->session.unlocked ? REPLY_OK : CME_WRONG_PIN;
}

static int registration_stat(const struct device *device, int which)
{
    if (device->coverage->has_service && !device_has_service(device))
        return 0;
    return which == CEREG ? device->coverage->lte_stat : device->coverage->circuit_stat;
}

static int registration(struct device *device, int which, const char *argument)
{
    if (which == CEREG && !device->model->has_lte)
        return REPLY_UNKNOWN;
    if (*argument == '=')
        device->session.notices[which] = number_of(argument + 1);
    else
        device_reply(device, "%s: %d,%d", registers[which], device->session.notices[which],
                     registration_stat(device, which));
    return REPLY_OK;
}

void commands_notify_registration(struct device *device)
{
    for (int which = CREG; which <= CEREG; which++)
        if (device->session.notices[which])
            device_notify(device, "%s: %d", registers[which], registration_stat(device, which));
}

static int signal_quality(struct device *device, const char *argument)
{
    (void)argument;
    device_reply(device, "+CSQ: %d,0", device->signal_level);
    return REPLY_OK;
}

static int select_stores(struct device *device, const char *argument)
{
    struct session *session = &device->session;

    if (*argument == '?') {
        device_reply(device, "+CPMS: " STORES "," STORES "," STORES);
        return REPLY_OK;
    }

    const char *third =
        strchr(argument, ',') != strrchr(argument, ',') ? strrchr(argument, ',') : NULL;

    session->reading =
        strstr(argument, device->memory.name) == argument ? &device->memory : &device->sim;
    if (third)
        session->receiving = strstr(third, device->memory.name) ? &device->memory : &device->sim;
    device_reply(device, "+CPMS: %d,%d,%d,%d,%d,%d", store_used(session->reading), STORE_SLOTS,
                 store_used(session->receiving), STORE_SLOTS, store_used(session->receiving),
                 STORE_SLOTS);
    return REPLY_OK;
}

static int set_announcements(struct device *device, const char *argument)
{
    const char *second = strchr(argument, ',');

    device->session.announces = second && number_of(second + 1);
    return REPLY_OK;
}

static int list_messages(struct device *device, const char *argument)
{
    struct store *store = device->session.reading;

    if (!device->session.pdu_mode || strcmp(argument, "4") != 0)
        return CMS_NOT_ALLOWED;
    for (int i = 0; i < STORE_SLOTS; i++) {
        const char *pdu = store->slots[i].pdu;

        if (!*pdu)
            continue;
        device_reply(device, "+CMGL: %d,%d,%s%d", i + device->model->first_slot,
                     store->slots[i].read, device->model->alpha_field, hex_message_length(pdu));
        device_reply(device, "%s", pdu);
        store->slots[i].read = true;
    }
    return REPLY_OK;
}

/* Counts from 0, whatever the model does. Returns -1 if there is no such slot. */
static int slot_of(const struct device *device, const char *argument)
{
    int slot = number_of(argument), first = device->model->first_slot;

    return slot >= first && slot < first + STORE_SLOTS ? slot - first : -1;
}

static int read_message(struct device *device, const char *argument)
{
    struct store *store = device->session.reading;
    int slot = slot_of(device, argument);

    if (!device->session.pdu_mode)
        return CMS_NOT_ALLOWED;
    if (slot < 0)
        return CMS_BAD_INDEX;
    if (store->slots[slot].pdu[0]) {
        device_reply(device, "+CMGR: %d,%s%d", store->slots[slot].read, device->model->alpha_field,
                     hex_message_length(store->slots[slot].pdu));
        device_reply(device, "%s", store->slots[slot].pdu);
        store->slots[slot].read = true;
    }
    return REPLY_OK;
}

static int delete_message(struct device *device, const char *argument)
{
    int slot = slot_of(device, argument);

    if (slot < 0)
        return CMS_BAD_INDEX;
    if (device->deletion_fails)
        return CMS_MEMORY_FAULT;
    device->session.reading->slots[slot].pdu[0] = '\0';
    return REPLY_OK;
}

static int send_message(struct device *device, const char *argument)
{
    device->session.promised_length = number_of(argument);
    device_prompt(device);
    return REPLY_NONE;
}

/* The first prefix that matches counts. */
static const struct {
    const char *prefix;
    int (*run)(struct device *device, const char *argument);
    bool needs_sim;
} commands[] = {
    { "AT+CMEE", error_style, false },
    { "AT+CMGF", message_mode, false },
    { "AT+CPIN?", query_pin, false },
    { "AT+CPIN=", enter_pin, false },
    { "AT+CSQ", signal_quality, false },
    { "AT+CPMS=", select_stores, true },
    { "AT+CNMI=", set_announcements, true },
    { "AT+CMGL=", list_messages, true },
    { "AT+CMGR=", read_message, true },
    { "AT+CMGD=", delete_message, true },
    { "AT+CMGS=", send_message, true },
    { "ATE", set_echo, false },
    { "AT", attention, false },
};

/* battmond asks none of these. They let gammu-smsd use the modem. */
static const struct {
    const char *command, *reply;
} facts[] = {
    { "AT+CGMI", "battmon" },         { "AT+CGMM", "battsim" },
    { "AT+CGMR", VERSION },           { "AT+CGSN", "000000000000000" },
    { "AT+CIMI", "001010000000000" }, { "AT+CFUN=1", NULL },
    { "AT+CSCS?", "+CSCS: \"GSM\"" }, { "AT+CSCS=?", "+CSCS: (\"GSM\")" },
    { "AT+CSCS=\"GSM\"", NULL },      { "AT+CSCA?", "+CSCA: \"+15555550199\",145" },
};

static int sim_error(const struct device *device)
{
    if (device->sim_absent)
        return CMS_NO_SIM;
    if (device->power == POWER_SIM_BUSY)
        return CMS_SIM_BUSY;
    return strcmp(device_sim_state(device), "READY") != 0 ? CMS_PIN_NEEDED : REPLY_OK;
}

static int dispatch(struct device *device, const char *line)
{
    const char *own = device->model->own_command;

    if (own && at_has_prefix(line, own))
        return REPLY_OK;
    for (size_t i = 0; i < ARRAY_SIZE(facts); i++) {
        if (!at_has_prefix(line, facts[i].command))
            continue;
        if (facts[i].reply)
            device_reply(device, "%s", facts[i].reply);
        return REPLY_OK;
    }
    for (int which = CREG; which <= CEREG; which++)
        if (at_has_prefix(line, "AT") && at_has_prefix(line + 2, registers[which]))
            return registration(device, which, line + 2 + strlen(registers[which]));
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (!at_has_prefix(line, commands[i].prefix))
            continue;
        if (commands[i].needs_sim && sim_error(device))
            return sim_error(device);
        return commands[i].run(device, line + strlen(commands[i].prefix));
    }
    return REPLY_NONE;
}

void commands_run(void *context)
{
    struct device *device = context;
    int reply = dispatch(device, device->session.line);

    if (reply == REPLY_OK)
        device_reply(device, "OK");
    else if (reply == REPLY_UNKNOWN)
        device_reply(device, "%s", device->model->unknown_reply);
    else if (reply > 0 && !device->session.error_style)
        device_reply(device, "ERROR");
    else if (reply > 0)
        device_reply(device, "+%s ERROR: %d", reply >= CMS_FIRST ? "CMS" : "CME", reply);
}
