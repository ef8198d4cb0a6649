#include "sms/modem_reset.h"

#include <stdlib.h>

#include "base/duration.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/timer.h"
#include "outputs/gpio.h"

#define FIRST_WAIT_MS   SECONDS(20)
#define LONGEST_WAIT_MS HOURS(1)
#define WAIT_GROWTH     3

struct modem_reset {
    const struct modem_settings *settings;
    struct gpio *line;
    struct event *timer;
    bool wanted, pulsing;
    int64_t wait_ms;
    struct log_repeat pulses, failures;
};

static bool drive(struct modem_reset *reset, bool active)
{
    struct error error;

    if (!reset->line) {
        reset->line = gpio_open_output(&reset->settings->reset, active, &error);
    } else if (gpio_write(reset->line, active, &error) < 0) {
        gpio_close(reset->line);
        reset->line = NULL;
    }
    if (!reset->line)
        log_repeated(&reset->failures, LOG_WARNING, "modem: reset line: %s", error.text);
    return reset->line;
}

static void schedule(struct modem_reset *reset)
{
    struct timeval wait =
        timer_wait(reset->pulsing ? reset->settings->reset_pulse_ms : reset->wait_ms);

    if (reset->pulsing || reset->wanted)
        event_add(reset->timer, &wait);
    else
        event_del(reset->timer);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    struct modem_reset *reset = context;

    (void)fd, (void)what;
    if (reset->pulsing) {
        reset->pulsing = !drive(reset, false);
    } else {
        reset->wait_ms = earlier(reset->wait_ms * WAIT_GROWTH, LONGEST_WAIT_MS);
        reset->pulsing = drive(reset, true);
        if (reset->pulsing)
            log_repeated(&reset->pulses, LOG_WARNING, "modem: pulsing the reset line");
    }
    schedule(reset);
}

struct modem_reset *modem_reset_new(struct event_base *loop, const struct modem_settings *settings)
{
    struct modem_reset *reset = allocate(sizeof(*reset));

    reset->settings = settings;
    reset->timer = must(evtimer_new(loop, on_timer, reset));
    if (settings->reset.gpio != NO_GPIO)
        drive(reset, false);
    return reset;
}

void modem_reset_free(struct modem_reset *reset)
{
    if (reset->pulsing)
        drive(reset, false);
    gpio_close(reset->line);
    event_free(reset->timer);
    free(reset);
}

void modem_reset_want(struct modem_reset *reset, bool wanted)
{
    if (wanted == reset->wanted || reset->settings->reset.gpio == NO_GPIO)
        return;
    reset->wanted = wanted;
    reset->wait_ms = FIRST_WAIT_MS;
    if (!reset->pulsing)
        schedule(reset);
}
