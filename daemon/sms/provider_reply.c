#include "sms/provider_reply.h"

#include <jansson.h>
#include <string.h>

#include "base/text.h"

#define ACCEPTED    "accepted"
#define BAD_LOGIN   "the login was refused; check username and password"
#define BAD_NUMBER  "the number is not valid"
#define BAD_SENDER  "the sender is not allowed; check from"
#define BAD_MESSAGE "the number or the text was not accepted"
#define BARRED      "the number is barred"
#define BUSY        "too many requests"
#define NO_CREDIT   "the account has no credit"
#define SUSPENDED   "the account is suspended"
#define TOO_LONG    "the text is too long"

/* No provider's error numbers are longer. */
#define CODE_MAX 999999

/* The first row that covers a number counts. */
struct meaning {
    int first, last;
    enum send_outcome outcome;
    const char *reason;
};

/* Only a provider can turn 2xx into acceptance: a captive portal answers 200 too. */
static const struct meaning statuses[] = {
    { 200, 299, SEND_UNKNOWN, "not the answer of this type of gateway; check type and url" },
    { 303, 303, SEND_UNKNOWN, "the result is on another page, which is not fetched" },
    { 300, 399, SEND_REFUSED, "redirects are not followed; set url to the final address" },
    { 401, 401, SEND_REFUSED, BAD_LOGIN },
    { 402, 402, SEND_REFUSED, NO_CREDIT },
    { 403, 403, SEND_REFUSED, "access was refused; check the login and the account" },
    { 404, 405, SEND_REFUSED, "no such service; check url" },
    { 413, 414, SEND_REJECTED, TOO_LONG },
    { 429, 429, SEND_FAILED, BUSY },
    { 400, 499, SEND_FAILED, "the request was not accepted" },
    { 503, 503, SEND_FAILED, "the service is unavailable" },
    { 500, 999, SEND_UNKNOWN, "the server failed while it handled the request" },
};

static const struct meaning twilio_codes[] = {
    { 21211, 21211, SEND_REJECTED, BAD_NUMBER },
    { 21212, 21212, SEND_REFUSED, BAD_SENDER },
    /* A person can mend these two, but meanwhile the account serves other numbers. */
    { 21408, 21408, SEND_FAILED, "the account may not send to this country" },
    { 21608, 21608, SEND_FAILED, "a trial account sends only to verified numbers" },
    { 21606, 21606, SEND_REFUSED, BAD_SENDER },
    { 21610, 21610, SEND_REJECTED, "the recipient has unsubscribed" },
    { 21611, 21611, SEND_FAILED, "the sender's queue is full" },
    { 21612, 21612, SEND_REJECTED, "there is no route to the number" },
    { 21614, 21614, SEND_REJECTED, "the number cannot receive texts" },
    { 21617, 21617, SEND_REJECTED, TOO_LONG },
};

static const struct meaning vonage_codes[] = {
    { 1, 1, SEND_FAILED, BUSY },
    { 2, 2, SEND_REFUSED, "a parameter is missing" },
    { 3, 3, SEND_REJECTED, BAD_MESSAGE },
    { 4, 4, SEND_REFUSED, BAD_LOGIN },
    { 5, 5, SEND_FAILED, "the service had an internal error" },
    { 6, 6, SEND_REJECTED, BAD_MESSAGE },
    { 7, 7, SEND_REJECTED, BARRED },
    { 8, 8, SEND_REFUSED, SUSPENDED },
    { 9, 9, SEND_REFUSED, NO_CREDIT },
    { 10, 10, SEND_FAILED, BUSY },
    { 11, 11, SEND_REFUSED, "the account may not use the SMS API" },
    { 12, 12, SEND_REJECTED, TOO_LONG },
    { 14, 14, SEND_REFUSED, "the account demands signed requests" },
    { 15, 15, SEND_REFUSED, BAD_SENDER },
    { 1, CODE_MAX, SEND_FAILED, "the message was not accepted" },
};

/* Kannel tells its errors apart only in words. */
static const struct {
    const char *phrase;
    enum send_outcome outcome;
    const char *reason;
} kannel_phrases[] = {
    { "Authorization failed", SEND_REFUSED, BAD_LOGIN },
    { "Sender missing", SEND_REFUSED, "Kannel has no default sender; set from" },
    { "Not routable", SEND_REJECTED, "Kannel has no route to the number" },
    { "denied by white", SEND_REJECTED, BARRED },
};

static void decide(struct verdict *verdict, enum send_outcome outcome, const char *reason)
{
    verdict->outcome = outcome;
    verdict->reason = reason;
}

static void look_up(const struct meaning *table, size_t count, int number, struct verdict *verdict)
{
    for (size_t i = 0; i < count; i++) {
        if (number >= table[i].first && number <= table[i].last) {
            decide(verdict, table[i].outcome, table[i].reason);
            return;
        }
    }
}

static bool is_success(const struct http_reply *reply)
{
    return reply->status / 100 == 2;
}

static bool says(const struct http_reply *reply, const char *phrase)
{
    return memmem(reply->body, reply->length, phrase, strlen(phrase));
}

/* Returns NULL if the body is not JSON, which jansson's getters then take as an absent value. */
static json_t *parse(const struct http_reply *reply)
{
    return json_loadb(reply->body, reply->length, 0, NULL);
}

/* Reads an error number, bare or in quotes. Returns -1 if there is none. */
static int code_in(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    double code = json_number_value(value);

    if (!json_is_number(value) &&
        !(json_is_string(value) && text_to_number(json_string_value(value), &code)))
        return -1;
    return code >= 0 && code <= CODE_MAX ? (int)code : -1;
}

void reply_judge_kannel(const struct gateway_settings *settings, const struct http_reply *reply,
                        struct verdict *verdict)
{
    (void)settings;
    if (reply->status == 202)
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    if (reply->status == 400)
        decide(verdict, SEND_REJECTED, BAD_MESSAGE);
    for (size_t i = 0; i < ARRAY_SIZE(kannel_phrases); i++) {
        if (reply->status / 100 == 4 && says(reply, kannel_phrases[i].phrase))
            decide(verdict, kannel_phrases[i].outcome, kannel_phrases[i].reason);
    }
}

void reply_judge_twilio(const struct gateway_settings *settings, const struct http_reply *reply,
                        struct verdict *verdict)
{
    json_t *root = parse(reply);
    int code = code_in(root, "code");

    (void)settings;
    if (reply->status == 201) {
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    } else if (code > 0) {
        verdict->code = code;
        look_up(twilio_codes, ARRAY_SIZE(twilio_codes), code, verdict);
    }
    json_decref(root);
}

/* Each part of a long text has a status of its own. */
static void judge_vonage_parts(const json_t *parts, struct verdict *verdict)
{
    size_t accepted = 0;

    for (size_t i = 0; i < json_array_size(parts); i++) {
        int code = code_in(json_array_get(parts, i), "status");

        if (code < 0)
            return;
        if (code == 0)
            accepted++;
        else
            verdict->code = code;
    }
    if (accepted && verdict->code)
        decide(verdict, SEND_UNKNOWN, "only a part of the text was accepted");
    else if (accepted)
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    else
        look_up(vonage_codes, ARRAY_SIZE(vonage_codes), verdict->code, verdict);
}

void reply_judge_vonage(const struct gateway_settings *settings, const struct http_reply *reply,
                        struct verdict *verdict)
{
    json_t *root = parse(reply);

    (void)settings;
    if (is_success(reply))
        judge_vonage_parts(json_object_get(root, "messages"), verdict);
    json_decref(root);
}

void reply_judge_android(const struct gateway_settings *settings, const struct http_reply *reply,
                         struct verdict *verdict)
{
    (void)settings;
    if (reply->status == 202)
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    if (reply->status == 409)
        decide(verdict, SEND_ACCEPTED, "an earlier try had arrived");
    if (reply->status == 400)
        decide(verdict, SEND_REJECTED, BAD_MESSAGE);
}

void reply_judge_ntfy(const struct gateway_settings *settings, const struct http_reply *reply,
                      struct verdict *verdict)
{
    json_t *root = parse(reply);
    int code = code_in(root, "code");

    (void)settings;
    if (is_success(reply) && json_object_get(root, "id"))
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    else if (code > 0)
        verdict->code = code;
    json_decref(root);
}

void reply_judge_generic(const struct gateway_settings *settings, const struct http_reply *reply,
                         struct verdict *verdict)
{
    if (!is_success(reply))
        return;
    if (says(reply, settings->success_text))
        decide(verdict, SEND_ACCEPTED, ACCEPTED);
    else if (!reply->trouble[0])
        decide(verdict, SEND_REFUSED, "the answer lacks success_text");
}

struct verdict reply_judge(reply_judge_fn *judge, const struct gateway_settings *settings,
                           const struct http_reply *reply)
{
    struct verdict verdict = { reply->sent ? SEND_UNKNOWN : SEND_FAILED, reply->trouble, 0 };

    if (!reply->status)
        return verdict;
    look_up(statuses, ARRAY_SIZE(statuses), reply->status, &verdict);
    judge(settings, reply, &verdict);
    if (verdict.outcome == SEND_UNKNOWN && reply->trouble[0])
        verdict.reason = reply->trouble;
    return verdict;
}
