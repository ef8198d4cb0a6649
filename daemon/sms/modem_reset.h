/* Pulses a modem's reset line while the modem stays out of order, ever more rarely. */
#pragma once

#include <event2/event.h>

#include "config/devices.h"

struct modem_reset;

/* The settings must outlive it. Without a reset line in them, it does nothing. */
struct modem_reset *modem_reset_new(struct event_base *loop, const struct modem_settings *settings);

/* Ends a pulse in progress. */
void modem_reset_free(struct modem_reset *reset);

/* Says whether the modem has a trouble that a reset might mend. */
void modem_reset_want(struct modem_reset *reset, bool wanted);
