/*
 * What a gateway's answer means. A verdict is made of numbers and our own words, and never quotes
 * the server, which may repeat a secret in any encoding.
 */
#pragma once

#include "config/devices.h"
#include "sms/http.h"
#include "sms/route.h"

struct verdict {
    enum send_outcome outcome;
    const char *reason;
    int code; /* the provider's own number for the error, or 0 */
};

/* Amends the verdict that the HTTP status gives by itself. */
typedef void reply_judge_fn(const struct gateway_settings *settings, const struct http_reply *reply,
                            struct verdict *verdict);

reply_judge_fn reply_judge_kannel, reply_judge_twilio, reply_judge_vonage, reply_judge_android,
    reply_judge_ntfy, reply_judge_generic;

/* The reason may point into the reply. */
struct verdict reply_judge(reply_judge_fn *judge, const struct gateway_settings *settings,
                           const struct http_reply *reply);
