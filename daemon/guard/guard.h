/*
 * The guard path of one battery, on its own thread: poll, estimate, decide, switch. It touches no
 * disk, client or log, and speaks to the rest of the daemon only through its mailbox.
 */
#pragma once

#include "guard/mailbox.h"
#include "guard/watchdog.h"

struct guard;

struct guard *guard_start(const struct battery_settings *settings,
                          const struct battery_memory *memory, const struct health_memory *health,
                          const struct cell_memory *cells, struct watchdog *watchdog,
                          struct error *error);

struct mailbox *guard_mailbox(struct guard *guard);

/* Waits for the thread, which leaves the relay as it is. Its last mail is still to be collected. */
void guard_stop(struct guard *guard);

void guard_free(struct guard *guard);
