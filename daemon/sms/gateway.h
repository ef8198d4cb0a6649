/* An HTTP gateway as a route. */
#pragma once

#include <event2/event.h>

#include "config/devices.h"
#include "sms/route.h"

/* Copies the settings. Nothing touches the network before the first send. */
struct route *gateway_open(struct event_base *loop, const struct gateway_settings *settings);
