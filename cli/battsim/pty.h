/* A simulated device's serial port: a raw pseudo-terminal that the host may close and reopen. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct pty;

struct pty_handlers {
    void (*received)(void *context, const uint8_t *bytes, size_t count);
    void (*opened)(void *context); /* the host opened the port; may be NULL */
};

/* Starts plugged in, with a symbolic link to the port. Only a symbolic link is ever replaced. */
struct pty *pty_new(struct event_base *base, const char *link, const struct pty_handlers *handlers,
                    void *context, struct error *error);

/* Unplugs it first. Accepts NULL. */
void pty_free(struct pty *pty);

/* As on a wire, bytes are lost while it is unplugged or when the host has long stopped reading. */
void pty_write(struct pty *pty, const void *bytes, size_t count);

/* The link vanishes and the host's descriptor fails, as when a USB cable is pulled. */
void pty_unplug(struct pty *pty);

/* Does nothing if it is plugged in already. */
int pty_plug(struct pty *pty, struct error *error);

bool pty_is_plugged(const struct pty *pty);
