/* The modem's serial side and its power: echo, the prompt, being busy, and booting. */
#include "battsim/modem/device.h"

#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "base/timer.h"

#define BOOT_STAGE_MS 200
#define CTRL_Z        0x1A
#define ESCAPE        0x1B

static void write_text(struct device *device, const char *text)
{
    if (!device->hung && device->power != POWER_BOOTING)
        pty_write(device->pty, text, strlen(text));
}

/* Returns the lines that remain. */
static const char *say_first_line(struct device *device, const char *lines)
{
    int length = (int)strcspn(lines, "\n");

    device_notify(device, "%.*s", length, lines);
    return lines + length + 1;
}

static void chatter(struct device *device)
{
    if (!device->chatters)
        return;
    if (!device->next_chatter || !*device->next_chatter)
        device->next_chatter = device->model->chatter;
    device->next_chatter = say_first_line(device, device->next_chatter);
}

__attribute__((format(printf, 3, 0))) static void say(struct device *device, const char *end,
                                                      const char *format, va_list arguments)
{
    char line[CONSOLE_LINE_SIZE] = "\r\n";

    text_vappend(line, sizeof(line), format, arguments);
    write_text(device, line);
    write_text(device, end);
}

void device_notify(struct device *device, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    say(device, device->model->notice_end, format, arguments);
    va_end(arguments);
}

void device_reply(struct device *device, const char *format, ...)
{
    va_list arguments;

    chatter(device);
    va_start(arguments, format);
    say(device, "\r\n", format, arguments);
    va_end(arguments);
}

void device_prompt(struct device *device)
{
    chatter(device);
    write_text(device, "\r\n> ");
    chatter(device);
    device->session.at_prompt = true;
    device->session.line[0] = '\0';
}

const char *device_sim_state(const struct device *device)
{
    if (device->sim_absent)
        return NULL;
    if (!*device->pin || device->session.unlocked)
        return "READY";
    return device->pin_tries ? "SIM PIN" : "SIM PUK";
}

bool device_has_service(const struct device *device)
{
    const char *sim = device_sim_state(device);

    return device->power == POWER_READY && sim && !strcmp(sim, "READY") &&
           device->coverage->has_service;
}

/* Takes no input until the wait is over and `then` has run. */
static void defer(struct device *device, int64_t wait_ms, void (*then)(void *device))
{
    struct timeval wait = timer_wait(wait_ms);

    device->session.deferred = then;
    event_add(device->timer, &wait);
}

static void end_command(struct device *device)
{
    const char *line = device->session.line;
    int64_t wait_ms = 0;

    if (*device->late_command &&
        !strncmp(line, device->late_command, strlen(device->late_command))) {
        device->late_command[0] = '\0';
        wait_ms = device->late_ms;
    }
    if (device->trace && *line)
        console_event("at %s", line);
    defer(device, wait_ms, commands_run);
}

static void take_byte(struct device *device, char byte)
{
    struct session *session = &device->session;
    size_t length = strlen(session->line);

    if (!session->echo_off)
        write_text(device, (char[]){ byte, '\0' });
    if (session->at_prompt && byte == CTRL_Z) {
        session->at_prompt = false;
        if (device->trace)
            console_event("sending");
        defer(device, device->send_ms, network_submit);
    } else if (session->at_prompt && byte == ESCAPE) {
        session->at_prompt = false;
        session->line[0] = '\0';
        device_reply(device, "OK");
    } else if (byte == '\r' && session->at_prompt) {
        write_text(device, "\r\n> ");
    } else if (byte == '\r') {
        end_command(device);
    } else if (byte >= ' ' && length + 1 < sizeof(session->line)) {
        session->line[length] = byte;
        session->line[length + 1] = '\0';
    }
}

static void take_input(struct device *device)
{
    struct session *session = &device->session;
    const char *next = session->input;

    while (*next && !session->deferred)
        take_byte(device, *next++);
    memmove(session->input, next, strlen(next) + 1);
}

void device_receive(void *context, const uint8_t *bytes, size_t count)
{
    struct device *device = context;

    if (device->hung || device->power == POWER_BOOTING)
        return;
    for (size_t i = 0; i < count; i++)
        text_append(device->session.input, INPUT_SIZE, "%c", bytes[i] & 0x7F);
    take_input(device);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct device *device = context;
    void (*then)(void *device) = device->session.deferred;

    (void)fd, (void)what;
    device->session.deferred = NULL;
    then(device);
    device->session.line[0] = '\0';
    network_deliver(device);
    take_input(device);
}

static void begin_session(struct device *device)
{
    struct store *store = device->model->stores_in_memory ? &device->memory : &device->sim;

    event_del(device->timer);
    device->session = (struct session){ .reading = store, .receiving = store };
}

static void await_boot_stage(struct device *device)
{
    struct timeval wait = timer_wait(BOOT_STAGE_MS);

    event_add(device->boot_timer, &wait);
}

static void on_boot_stage(evutil_socket_t fd, short what, void *context)
{
    struct device *device = context;
    bool early = device->power == POWER_BOOTING;
    const char *lines = early ? device->model->early_boot : device->model->late_boot;
    const char *sim = device_sim_state(device);

    (void)fd, (void)what;
    device->power = early ? POWER_SIM_BUSY : POWER_READY;
    while (*lines && !device->boots_quietly)
        lines = say_first_line(device, lines);
    if (early) {
        await_boot_stage(device);
        return;
    }
    if (!device->boots_quietly)
        device_notify(device, "+CPIN: %s", sim ? sim : "NOT INSERTED");
    commands_notify_registration(device);
    network_deliver(device);
    console_event("booted");
}

void device_reboot(struct device *device, bool quietly)
{
    begin_session(device);
    device->hung = false;
    device->power = POWER_BOOTING;
    device->boots_quietly = quietly;
    await_boot_stage(device);
}

void device_start(struct device *device, struct event_base *base)
{
    device->timer = must(evtimer_new(base, on_timer, device));
    device->boot_timer = must(evtimer_new(base, on_boot_stage, device));
    device->sim.name = "\"SM\"";
    device->memory.name = "\"ME\"";
    device->power = POWER_READY;
    begin_session(device);
}

void device_stop(struct device *device)
{
    event_free(device->timer);
    event_free(device->boot_timer);
}
