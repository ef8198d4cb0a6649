#include "sms/at.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/serial.h"
#include "base/text.h"
#include "base/timer.h"

#define LINE_SIZE         512
#define NUMBER_DIGITS_MAX 9
#define CTRL_Z            "\x1A"

enum phase {
    IDLE,
    AWAITING_PROMPT,
    AWAITING_RESULT,
};

struct at {
    struct event_base *loop;
    struct at_hooks hooks;
    int fd;
    struct event *readable, *writable, *deadline;

    enum phase phase;
    char name[16];
    const char *marker;
    char payload[LINE_SIZE];
    int64_t payload_timeout_ms;
    bool prompted, payload_is_out;

    char output[LINE_SIZE];
    size_t written;
    char line[LINE_SIZE];
    size_t line_length; /* LINE_SIZE once the line is too long to keep */
};

bool at_has_prefix(const char *line, const char *prefix)
{
    return !strncmp(line, prefix, strlen(prefix));
}

int at_number(const char *line, int field)
{
    const char *text = strchr(line, ':');

    for (; text && field > 0; field--)
        text = strchr(text + 1, ',');
    if (!text)
        return -1;
    text += 1 + strspn(text + 1, " ");

    size_t digits = strspn(text, "0123456789");

    return digits && digits <= NUMBER_DIGITS_MAX ? (int)strtol(text, NULL, 10) : -1;
}

void at_cancel(struct at *at)
{
    at->phase = IDLE;
    event_del(at->deadline);
    if (at->writable)
        event_del(at->writable);
}

static void close_port(struct at *at)
{
    if (!at_is_open(at))
        return;
    at_cancel(at);
    event_free(at->readable);
    event_free(at->writable);
    at->readable = at->writable = NULL;
    /* close() would wait for a dead modem to take what is unsent. */
    tcflush(at->fd, TCOFLUSH);
    close(at->fd);
    at->fd = -1;
}

static void lose_port(struct at *at, const char *why)
{
    close_port(at);
    at->hooks.lost(at->hooks.context, why);
}

static void transmit(struct at *at, const char *text, const char *end, int64_t timeout_ms)
{
    struct timeval timeout = timer_wait(timeout_ms);

    text_format(at->output, sizeof(at->output), "%s%s", text, end);
    at->written = 0;
    event_add(at->writable, NULL);
    event_add(at->deadline, &timeout);
}

static void on_writable(evutil_socket_t fd, short what, void *context)
{
    struct at *at = context;
    ssize_t count = write(fd, at->output + at->written, strlen(at->output + at->written));

    (void)what;
    if (count < 0) {
        if (errno != EAGAIN && errno != EINTR)
            lose_port(at, strerror(errno));
        return;
    }
    at->written += (size_t)count;
    if (!at->output[at->written]) {
        at->payload_is_out = at->prompted;
        event_del(at->writable);
    }
}

static void finish(struct at *at, enum at_result result, const char *text)
{
    struct at_reply reply = { .result = result, .code = at_number(text, 0), .text = text };

    at_cancel(at);
    at->hooks.done(at->hooks.context, &reply);
}

static void on_deadline(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    finish(context, AT_TIMEOUT, "no reply");
}

static void take_line(struct at *at, const char *line)
{
    static const struct {
        const char *prefix;
        enum at_result result;
    } finals[] = {
        { "OK", AT_OK },
        { "ERROR", AT_ERROR },
        { "+CME ERROR:", AT_CME_ERROR },
        { "+CMS ERROR:", AT_CMS_ERROR },
        { "COMMAND NOT SUPPORT", AT_ERROR }, /* Huawei */
        { "TOO MANY PARAMETERS", AT_ERROR },
    };

    for (size_t i = 0; i < ARRAY_SIZE(finals); i++) {
        if (!at_has_prefix(line, finals[i].prefix))
            continue;
        if (at_is_busy(at) && !at->marker)
            finish(at, finals[i].result, line);
        return;
    }
    if (at->marker && at_has_prefix(line, at->marker))
        at->marker = NULL;
    at->hooks.line(at->hooks.context, line);
}

static void take_byte(struct at *at, unsigned char byte)
{
    size_t length = at->line_length;

    if (byte == '\r' || byte == '\n') {
        at->line_length = 0;
        if (length > 0 && length < LINE_SIZE) {
            at->line[length] = '\0';
            take_line(at, text_trim(at->line));
        }
    } else if (byte == '>' && !length && at->phase == AWAITING_PROMPT) {
        at->phase = AWAITING_RESULT;
        at->prompted = true;
        transmit(at, at->payload, CTRL_Z, at->payload_timeout_ms);
    } else if (byte >= (length ? ' ' : '!') && byte <= '~' && length < LINE_SIZE) {
        at->line[at->line_length++] = (char)byte;
    }
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    struct at *at = context;
    unsigned char bytes[LINE_SIZE];
    ssize_t count = read(fd, bytes, sizeof(bytes));

    (void)what;
    if (!count)
        lose_port(at, "it was unplugged");
    else if (count < 0 && errno != EAGAIN && errno != EINTR)
        lose_port(at, strerror(errno));
    for (ssize_t i = 0; i < count; i++)
        take_byte(at, bytes[i]);
}

struct at *at_new(struct event_base *loop, const struct at_hooks *hooks)
{
    struct at *at = allocate(sizeof(*at));

    at->loop = loop;
    at->hooks = *hooks;
    at->fd = -1;
    at->deadline = must(evtimer_new(loop, on_deadline, at));
    return at;
}

void at_free(struct at *at)
{
    close_port(at);
    event_free(at->deadline);
    free(at);
}

int at_open(struct at *at, const char *device, int baud, struct error *error)
{
    at->fd = serial_open(device, baud, error);
    if (at->fd < 0)
        return -1;
    at->line_length = 0;
    at->readable = must(event_new(at->loop, at->fd, EV_READ | EV_PERSIST, on_readable, at));
    at->writable = must(event_new(at->loop, at->fd, EV_WRITE | EV_PERSIST, on_writable, at));
    event_add(at->readable, NULL);
    return 0;
}

bool at_is_open(const struct at *at)
{
    return at->fd >= 0;
}

bool at_is_busy(const struct at *at)
{
    return at->phase != IDLE;
}

void at_start(struct at *at, const struct at_request *request)
{
    text_format(at->name, sizeof(at->name), "%.*s", (int)strcspn(request->command, "="),
                request->command);
    text_copy(at->payload, sizeof(at->payload), request->payload ? request->payload : "");
    at->payload_timeout_ms = request->payload_timeout_ms;
    at->marker = request->marker;
    at->prompted = at->payload_is_out = false;
    at->phase = request->payload ? AWAITING_PROMPT : AWAITING_RESULT;
    transmit(at, request->command, "\r", request->timeout_ms);
}

const char *at_command_name(const struct at *at)
{
    return at->name;
}

bool at_payload_is_out(const struct at *at)
{
    return at->payload_is_out;
}
