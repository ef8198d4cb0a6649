/* Lists the message stores, hands on each text, and deletes all that it saw, readable or not. */
#include "sms/modem_private.h"

#include <string.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/text.h"

/* A full SIM takes 20 s to cross a 9600 baud line. */
#define LIST_MS   SECONDS(40)
#define DELETE_MS SECONDS(10)

#define REPORT_DELIVERED_MAX 0x1F

/* Texts are directed to the SIM, but until then some modems keep them in their own memory. */
static const char *const store_names[STORE_COUNT] = {
    [STORE_SIM] = "\"SM\"",
    [STORE_MODEM] = "\"ME\"",
};

static void deliver(struct modem *modem, const struct pdu *parts)
{
    struct incoming_sms sms = {
        .from_is_number = parts->address_is_number,
        .sent_wall_ms = parts->stamp_wall_ms,
    };

    text_copy(sms.from, sizeof(sms.from), parts->address);
    pdu_join(parts, parts->part.count, sms.text, sizeof(sms.text));
    modem->hooks.received(modem->hooks.context, &sms);
}

static void handle_pdu(struct modem *modem, const char *hex)
{
    struct modem_inbox *inbox = &modem->inbox;
    struct error error;
    struct pdu pdu;

    if (pdu_decode(hex, &pdu, &error) < 0) {
        log_repeated(&inbox->oddities, LOG_NOTICE, "modem: dropped a message: %s", error.text);
    } else if (pdu.type == PDU_STATUS_REPORT) {
        log_line(LOG_INFO, "modem: the network reports a text to %s as %s", pdu.address,
                 pdu.report_status <= REPORT_DELIVERED_MAX ? "delivered" : "not delivered");
    } else if (pdu.type == PDU_DELIVER && pdu.coding != PDU_BINARY) {
        const struct pdu *parts = multipart_add(&inbox->multipart, &pdu, clock_now_ms());

        if (parts)
            deliver(modem, parts);
    }
}

void modem_inbox_on_pdu(struct modem *modem, const char *hex)
{
    struct modem_inbox *inbox = &modem->inbox;

    if (inbox->direct_pdu_follows) {
        inbox->direct_pdu_follows = false;
        handle_pdu(modem, hex);
    } else if (inbox->listing && inbox->slot >= 0) {
        int64_t *handled = &inbox->stores[inbox->store].slots[inbox->slot].fingerprint;
        int64_t fingerprint = hash_bytes(hex, strlen(hex));

        inbox->slot = -1;
        if (*handled != fingerprint)
            handle_pdu(modem, hex);
        *handled = fingerprint;
    }
}

void modem_inbox_on_entry(struct modem *modem, const char *line)
{
    struct modem_inbox *inbox = &modem->inbox;
    int slot = at_number(line, 0);

    inbox->direct_pdu_follows = false;
    if (!inbox->listing)
        return;
    inbox->slot = slot < MODEM_SLOTS_MAX ? slot : -1;
    if (inbox->slot >= 0)
        inbox->stores[inbox->store].slots[slot].listed = true;
}

/* A flash message is shown, not stored. */
void modem_inbox_on_direct(struct modem *modem, const char *line)
{
    (void)line;
    modem->inbox.direct_pdu_follows = true;
}

void modem_inbox_on_arrival(struct modem *modem, const char *line)
{
    for (int store = 0; store < STORE_COUNT; store++)
        if (strstr(line, store_names[store]) || strstr(line, "\"MT\""))
            modem->inbox.stores[store].due = true;
    modem_wake(modem);
}

static void skip_store(struct modem_store *store)
{
    store->due = false;
    for (int slot = 0; slot < MODEM_SLOTS_MAX; slot++)
        store->slots[slot].listed = false;
}

static void note_failure(struct modem *modem, const struct at_reply *reply)
{
    log_repeated(&modem->inbox.failures, LOG_WARNING, "modem: %s failed (%s)",
                 at_command_name(modem->at), reply->text);
}

static void after_select(struct modem *modem, const struct at_reply *reply)
{
    struct modem_inbox *inbox = &modem->inbox;

    inbox->selected = reply->result == AT_OK ? inbox->store : STORE_UNKNOWN;
    if (reply->result == AT_OK)
        return;
    skip_store(&inbox->stores[inbox->store]);
    /* Not every modem has a memory of its own. */
    if (inbox->store == STORE_SIM)
        note_failure(modem, reply);
}

static void after_list(struct modem *modem, const struct at_reply *reply)
{
    modem->inbox.listing = false;
    if (reply->result != AT_OK)
        note_failure(modem, reply);
}

/* A failure is not retried until the store is next listed. */
static void after_delete(struct modem *modem, const struct at_reply *reply)
{
    struct modem_inbox *inbox = &modem->inbox;

    inbox->deletion_fails = reply->result != AT_OK;
    if (inbox->deletion_fails)
        note_failure(modem, reply);
    else
        inbox->stores[inbox->store].slots[inbox->slot].fingerprint = 0;
    modem_report_up(modem);
}

static int first_listed(const struct modem_store *store)
{
    for (int slot = 0; slot < MODEM_SLOTS_MAX; slot++)
        if (store->slots[slot].listed)
            return slot;
    return -1;
}

static bool store_turn(struct modem *modem, enum store which)
{
    struct modem_inbox *inbox = &modem->inbox;
    struct modem_store *store = &inbox->stores[which];
    char command[32];
    struct at_request request = { command, .timeout_ms = MODEM_REPLY_MS };

    inbox->store = which;
    inbox->slot = first_listed(store);
    if (inbox->slot < 0 && !store->due)
        return false;
    if (inbox->selected != which) {
        text_format(command, sizeof(command), "AT+CPMS=%s", store_names[which]);
        modem_ask(modem, &request, after_select);
    } else if (inbox->slot >= 0) {
        store->slots[inbox->slot].listed = false;
        text_format(command, sizeof(command), "AT+CMGD=%d", inbox->slot);
        request.timeout_ms = DELETE_MS;
        modem_ask(modem, &request, after_delete);
    } else {
        store->due = false;
        inbox->listing = true;
        modem_ask(modem, &(struct at_request){ "AT+CMGL=4", .timeout_ms = LIST_MS }, after_list);
    }
    return true;
}

bool modem_inbox_turn(struct modem *modem)
{
    return store_turn(modem, STORE_MODEM) || store_turn(modem, STORE_SIM);
}

void modem_inbox_restart(struct modem *modem)
{
    struct modem_inbox *inbox = &modem->inbox;

    inbox->selected = STORE_UNKNOWN;
    inbox->listing = inbox->direct_pdu_follows = inbox->deletion_fails = false;
    for (int store = 0; store < STORE_COUNT; store++)
        skip_store(&inbox->stores[store]);
}
