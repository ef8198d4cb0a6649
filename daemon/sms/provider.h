/* How each kind of gateway is asked to send. */
#pragma once

#include "config/devices.h"
#include "sms/http.h"
#include "sms/provider_reply.h"
#include "sms/route.h"
#include "sms/template.h"

struct draft;

struct provider {
    const char *url; /* its own, if it has one */
    void (*compose)(struct draft *draft);
    reply_judge_fn *judge;
};

const struct provider *provider_of(const struct gateway_settings *settings);

/* Whether the number plays no part in the request. */
bool provider_broadcasts(const struct gateway_settings *settings);

/* The request points into the settings. Free it with http_request_free(). */
void provider_compose(const struct gateway_settings *settings, const struct outgoing_sms *sms,
                      struct http_request *request);
