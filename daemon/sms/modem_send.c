/* Sends one text, part by part, and says truthfully what became of it. */
#include "sms/modem_private.h"

#include <limits.h>

#include "base/text.h"

#define PROMPT_MS SECONDS(10)

#define CMS_BAD_PDU         304
#define CMS_BAD_TEXT        305
#define CMS_NETWORK_TIMEOUT 332

/* Noise on the wire can spoil a good PDU, so the modem is believed only when it insists. */
#define BAD_PDUS_TO_REJECT 3

/* The codes of 3GPP TS 27.005 and TS 24.011. Any other is taken to be a passing failure. */
static const struct cms_error {
    int first, last;
    enum send_outcome outcome;
    bool needs_setup;
    const char *meaning;
} cms_errors[] = {
    { 1, 1, SEND_REJECTED, false, "the number is not assigned" },
    { 8, 10, SEND_REFUSED, false, "the operator bars texts from this SIM" },
    { 21, 21, SEND_REFUSED, false, "the network rejected it; check the SIM's credit" },
    { 27, 27, SEND_FAILED, false, "the destination is out of service" },
    { 28, 28, SEND_REJECTED, false, "the subscriber is not known" },
    { 29, 29, SEND_REFUSED, false, "the network rejected it; check the SIM's plan" },
    { 30, 30, SEND_REJECTED, false, "the subscriber is not known" },
    { 38, 47, SEND_FAILED, false, "the network is down or congested" },
    { 50, 50, SEND_REFUSED, false, "the SIM's plan has no SMS" },
    { 69, 69, SEND_REFUSED, false, "the network does not carry SMS" },
    { 95, 111, SEND_REJECTED, false, "the network found the message invalid" },
    { 192, 192, SEND_FAILED, false, "the message centre is busy" },
    { 300, 302, SEND_FAILED, true, "the modem cannot send now" },
    { 303, 305, SEND_REJECTED, false, "the modem found the message invalid" },
    { 310, 318, SEND_FAILED, true, "the SIM is not ready" },
    { 320, 322, SEND_FAILED, true, "the message store is full or faulty" },
    { 330, 330, SEND_REFUSED, false, "no message centre is known; set sms.modem.smsc" },
    { 331, 331, SEND_FAILED, false, "there is no network" },
    { CMS_NETWORK_TIMEOUT, CMS_NETWORK_TIMEOUT, SEND_FAILED, false, "the network did not answer" },
    { INT_MIN, INT_MAX, SEND_FAILED, false, "the modem could not send it" },
};

/* Whatever went wrong, a text of which some parts went out is neither sent nor unsent. */
static void finish(struct modem *modem, enum send_outcome outcome, const char *why)
{
    struct modem_sender *sender = &modem->sender;
    send_done_fn *done = sender->done;
    struct error detail;

    error_set(&detail, "%s", why);
    if (sender->parts_sent && sender->parts_sent == sender->part_count) {
        outcome = SEND_ACCEPTED;
        detail.text[0] = '\0';
    } else if (sender->parts_sent) {
        outcome = SEND_UNKNOWN;
        error_prefix(&detail, "after %d of %d parts", sender->parts_sent, sender->part_count);
    }
    sender->done = NULL;
    sender->submitting = false;
    modem_wake(modem);
    done(sender->context, outcome, detail.text);
}

static bool part_may_be_out(const struct modem *modem)
{
    return modem->sender.submitting && at_payload_is_out(modem->at);
}

void modem_send_abort(struct modem *modem, const char *why)
{
    if (modem->sender.done)
        finish(modem, part_may_be_out(modem) ? SEND_UNKNOWN : SEND_FAILED, why);
}

void modem_send_on_accepted(struct modem *modem, const char *line)
{
    (void)line;
    if (part_may_be_out(modem)) {
        modem->sender.submitting = false;
        modem->sender.parts_sent++;
        modem->sender.bad_pdus = 0;
    }
}

static void after_error(struct modem *modem, const struct at_reply *reply)
{
    int code = reply->result == AT_CMS_ERROR ? reply->code : -1;
    const struct cms_error *error = cms_errors;
    struct error why;

    while (code < error->first || code > error->last)
        error++;
    if (error->needs_setup || code < 0)
        modem_setup_refresh(modem);
    error_set(&why, "%s (%s)", error->meaning, reply->text);
    /* The message centre may have had it, with only its answer lost. */
    if (code == CMS_NETWORK_TIMEOUT)
        modem_send_abort(modem, why.text);
    else if ((code == CMS_BAD_PDU || code == CMS_BAD_TEXT) &&
             ++modem->sender.bad_pdus % BAD_PDUS_TO_REJECT)
        finish(modem, SEND_FAILED, why.text);
    else
        finish(modem, error->outcome, why.text);
}

static void after_submit(struct modem *modem, const struct at_reply *reply)
{
    struct modem_sender *sender = &modem->sender;

    if (!sender->submitting) {
        if (sender->parts_sent == sender->part_count)
            finish(modem, SEND_ACCEPTED, "");
    } else if (reply->result == AT_OK) {
        modem_restart(modem, "it ended AT+CMGS without saying that the text was sent");
    } else {
        after_error(modem, reply);
    }
}

static void after_mode_check(struct modem *modem, const struct at_reply *reply)
{
    (void)reply;
    modem->sender.mode_checked = true;
    modem->sender_had_turn = false;
}

/* Returns the next part's length, for AT+CMGS. */
static int encode_part(struct modem *modem, char hex[PDU_HEX_SIZE], struct error *error)
{
    struct modem_sender *sender = &modem->sender;
    struct pdu parts[PDU_PARTS_MAX];
    struct pdu envelope = {
        .type = PDU_SUBMIT,
        .address_is_number = true,
        .part.reference = sender->reference,
    };

    text_copy(envelope.centre, sizeof(envelope.centre), modem->settings.smsc);
    text_copy(envelope.address, sizeof(envelope.address), sender->to);
    sender->part_count = pdu_split(&envelope, sender->text, parts, error);
    return sender->part_count < 0 ? -1 : pdu_encode(&parts[sender->parts_sent], hex, error);
}

bool modem_send_turn(struct modem *modem)
{
    static const struct at_request mode_check = { "AT+CMGF?", .timeout_ms = MODEM_REPLY_MS };
    struct modem_sender *sender = &modem->sender;
    char command[32], hex[PDU_HEX_SIZE];
    struct error error;

    if (!sender->done)
        return false;
    /* After an unnoticed reboot into text mode, the PDU's length would pass for a phone number. */
    if (!sender->mode_checked) {
        modem_ask(modem, &mode_check, after_mode_check);
        return true;
    }

    int length = encode_part(modem, hex, &error);
    struct at_request submit = {
        .command = command,
        .timeout_ms = earlier(PROMPT_MS, modem->settings.send_timeout_ms),
        .payload = hex,
        .payload_timeout_ms = modem->settings.send_timeout_ms,
    };

    if (length < 0) {
        finish(modem, SEND_REJECTED, error.text);
        return false;
    }
    text_format(command, sizeof(command), "AT+CMGS=%d", length);
    sender->mode_checked = false;
    sender->submitting = true;
    modem_ask(modem, &submit, after_submit);
    return true;
}

void modem_send_begin(struct modem *modem, const struct outgoing_sms *sms, send_done_fn *done,
                      void *context)
{
    struct modem_sender *sender = &modem->sender;

    *sender = (struct modem_sender){
        .done = done,
        .context = context,
        .reference = sender->reference + 1,
        .bad_pdus = sender->bad_pdus,
    };
    text_copy(sender->to, sizeof(sender->to), sms->to);
    text_copy(sender->text, sizeof(sender->text), sms->text);
    modem_wake(modem);
}
