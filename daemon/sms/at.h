/* The serial line to a modem: one command at a time goes out, and lines come back at any time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include <event2/event.h>

#include "base/error.h"

#define AT_ESCAPE "\x1B"

enum at_result {
    AT_OK,
    AT_ERROR,
    AT_CME_ERROR,
    AT_CMS_ERROR,
    AT_TIMEOUT, /* the reply may yet come, so nothing can be trusted until a marker is seen */
};

struct at_reply {
    enum at_result result;
    int code;         /* of a CME or CMS error; otherwise -1 */
    const char *text; /* the final line, or "no reply" */
};

struct at_request {
    const char *command; /* without its CR */
    int64_t timeout_ms;

    /* If set, results that come before a line with this prefix answer older commands. */
    const char *marker;

    /* If set, a PDU to send at the '>' prompt. The wait then starts again. */
    const char *payload;
    int64_t payload_timeout_ms;
};

/* Called from the event loop only. They may cancel the command, but not start one. */
struct at_hooks {
    void *context;
    /* Every line but a final result, asked for or not; printable ASCII. */
    void (*line)(void *context, const char *line);
    void (*done)(void *context, const struct at_reply *reply);
    /* The port has failed and is closed; there will be no `done`. */
    void (*lost)(void *context, const char *why);
};

struct at;

struct at *at_new(struct event_base *loop, const struct at_hooks *hooks);
void at_free(struct at *at);

int at_open(struct at *at, const char *device, int baud, struct error *error);
bool at_is_open(const struct at *at);
bool at_is_busy(const struct at *at);

/* The port must be open and not busy. Copies all but the marker. */
void at_start(struct at *at, const struct at_request *request);

/* Forgets the command, and whatever part of it is still unwritten. */
void at_cancel(struct at *at);

/* The last command without its arguments, which may be secret. */
const char *at_command_name(const struct at *at);

/* Whether the last command's payload and its Ctrl-Z were handed to the port. */
bool at_payload_is_out(const struct at *at);

/* Returns the line's field (from 0, after the colon) as a number, or -1 if it is not one. */
int at_number(const char *line, int field);

bool at_has_prefix(const char *line, const char *prefix);
