#include "sms/gateway.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/text.h"
#include "sms/provider.h"

struct gateway {
    struct route route; /* first, so that either pointer serves for both */
    struct event_base *loop;
    struct gateway_settings settings;
    struct http_transfer *transfer; /* NULL between sends */
    send_done_fn *done;
    void *context;
};

static void on_reply(void *context, const struct http_reply *reply)
{
    struct gateway *gateway = context;
    const struct provider *provider = provider_of(&gateway->settings);
    struct verdict verdict = reply_judge(provider->judge, &gateway->settings, reply);
    char detail[ERROR_SIZE];

    text_copy(detail, sizeof(detail), verdict.reason);
    if (verdict.code)
        text_append(detail, sizeof(detail), " (HTTP %d, %s error %d)", reply->status,
                    gateway_type_names[gateway->settings.type], verdict.code);
    else if (reply->status)
        text_append(detail, sizeof(detail), " (HTTP %d)", reply->status);
    gateway->transfer = NULL;
    gateway->done(gateway->context, verdict.outcome, detail);
}

/* Only a send can tell whether the network is there. */
static bool gateway_is_ready(const struct route *route)
{
    (void)route;
    return true;
}

static void gateway_send(struct route *route, const struct outgoing_sms *sms, send_done_fn *done,
                         void *context)
{
    struct gateway *gateway = (struct gateway *)route;
    struct http_request request;

    gateway->done = done;
    gateway->context = context;
    provider_compose(&gateway->settings, sms, &request);
    gateway->transfer = http_start(gateway->loop, &request, on_reply, gateway);
    http_request_free(&request);
}

static void gateway_close(struct route *route)
{
    struct gateway *gateway = (struct gateway *)route;

    if (gateway->transfer)
        http_abandon(gateway->transfer);
    free(gateway);
}

struct route *gateway_open(struct event_base *loop, const struct gateway_settings *settings)
{
    struct gateway *gateway = allocate(sizeof(*gateway));

    gateway->route = (struct route){
        .name = "gateway",
        .broadcasts = provider_broadcasts(settings),
        .is_ready = gateway_is_ready,
        .send = gateway_send,
        .close = gateway_close,
    };
    gateway->loop = loop;
    gateway->settings = *settings;
    return &gateway->route;
}
