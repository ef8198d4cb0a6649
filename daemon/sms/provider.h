/* What each kind of gateway needs to be told, and how it is asked to send. */
#pragma once

#include "config/devices.h"
#include "sms/http.h"
#include "sms/provider_reply.h"
#include "sms/route.h"
#include "sms/template.h"

/* The settings that only some providers have a use for. */
enum provider_key {
    KEY_URL = 1 << 0,
    KEY_USERNAME = 1 << 1,
    KEY_PASSWORD = 1 << 2,
    KEY_FROM = 1 << 3,
    KEY_TOPIC = 1 << 4,
    KEY_TEMPLATE = 1 << 5, /* body, headers and success_text */
};

struct draft;

struct provider {
    const char *url; /* its own, if it has one */
    unsigned required, optional;
    bool url_has_query; /* whether the configured URL may have one */
    void (*compose)(struct draft *draft);
    reply_judge_fn *judge;
};

const struct provider *provider_of(const struct gateway_settings *settings);

/* Whether the URL, body or headers of a generic gateway hold the placeholder. */
bool provider_template_uses(const struct gateway_settings *settings, enum placeholder placeholder);

/* Whether the number plays no part in the request. */
bool provider_broadcasts(const struct gateway_settings *settings);

/* The request points into the settings. Free it with http_request_free(). */
void provider_compose(const struct gateway_settings *settings, const struct outgoing_sms *sms,
                      struct http_request *request);
