/* An HTTP gateway as a route. */
#pragma once

#include <event2/event.h>

#include "base/error.h"
#include "config/devices.h"
#include "sms/route.h"

/*
 * Refuses settings that cannot work, without any I/O. *key is then the key at fault, such as "url",
 * and the error reads on from its name: "is required for type twilio". It quotes no value.
 */
int gateway_check(const struct gateway_settings *settings, const char **key, struct error *error);

/* Copies the settings, which have passed the check. The network is untouched until a send. */
struct route *gateway_open(struct event_base *loop, const struct gateway_settings *settings);
