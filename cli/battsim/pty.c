#include "battsim/pty.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "base/memory.h"

#define OPEN_FLAGS (O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)

struct pty {
    struct event_base *base;
    struct pty_handlers handlers;
    void *context;
    char *link;
    char device[32];
    int master;
    int slave; /* held open, or the master would hang up whenever the host closes the port */
    int watch;
    struct event *input;
    struct event *opening;
};

static void report_opening(struct pty *pty)
{
    char events[sizeof(struct inotify_event) + NAME_MAX + 1];

    if (pty->watch >= 0 && read(pty->watch, events, sizeof(events)) > 0)
        pty->handlers.opened(pty->context);
}

static void on_opening(evutil_socket_t fd, short what, void *pty)
{
    (void)fd, (void)what;
    report_opening(pty);
}

static void on_input(evutil_socket_t fd, short what, void *argument)
{
    struct pty *pty = argument;
    uint8_t bytes[256];
    ssize_t count = read(fd, bytes, sizeof(bytes));

    (void)what;
    report_opening(pty); /* it came before these bytes, whichever the loop saw first */
    if (count > 0)
        pty->handlers.received(pty->context, bytes, (size_t)count);
}

static struct event *listen_to(struct pty *pty, int fd, event_callback_fn callback)
{
    struct event *event = must(event_new(pty->base, fd, EV_READ | EV_PERSIST, callback, pty));

    event_add(event, NULL);
    return event;
}

static int open_ends(struct pty *pty, struct error *error)
{
    struct termios settings;

    pty->master = posix_openpt(OPEN_FLAGS);
    if (pty->master < 0 || unlockpt(pty->master) < 0 ||
        ptsname_r(pty->master, pty->device, sizeof(pty->device)) != 0)
        return error_set(error, "cannot make a pseudo-terminal: %m");
    pty->slave = open(pty->device, OPEN_FLAGS);
    if (pty->slave < 0 || tcgetattr(pty->slave, &settings) < 0)
        return error_set(error, "cannot open %s: %m", pty->device);
    cfmakeraw(&settings);
    if (tcsetattr(pty->slave, TCSANOW, &settings) < 0)
        return error_set(error, "cannot set up %s: %m", pty->device);
    pty->input = listen_to(pty, pty->master, on_input);
    return 0;
}

static int watch_openings(struct pty *pty, struct error *error)
{
    if (!pty->handlers.opened)
        return 0;
    pty->watch = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (pty->watch < 0 || inotify_add_watch(pty->watch, pty->device, IN_OPEN) < 0)
        return error_set(error, "cannot watch %s: %m", pty->device);
    pty->opening = listen_to(pty, pty->watch, on_opening);
    return 0;
}

static int publish(const struct pty *pty, struct error *error)
{
    struct stat status;

    if (lstat(pty->link, &status) == 0 && !S_ISLNK(status.st_mode))
        return error_set(error, "%s exists and is not a symbolic link", pty->link);
    unlink(pty->link);
    if (symlink(pty->device, pty->link) < 0)
        return error_set(error, "cannot make the link %s: %m", pty->link);
    return 0;
}

/* Leaves a link that another battsim has taken over. */
static void withdraw(const struct pty *pty)
{
    char target[sizeof(pty->device)] = "";

    if (readlink(pty->link, target, sizeof(target) - 1) > 0 && strcmp(target, pty->device) == 0)
        unlink(pty->link);
}

static void release(int *fd, struct event **event)
{
    if (event && *event) {
        event_free(*event);
        *event = NULL;
    }
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

bool pty_is_plugged(const struct pty *pty)
{
    return pty->master >= 0;
}

void pty_unplug(struct pty *pty)
{
    if (!pty_is_plugged(pty))
        return;
    withdraw(pty);
    release(&pty->watch, &pty->opening);
    release(&pty->slave, NULL);
    release(&pty->master, &pty->input);
}

int pty_plug(struct pty *pty, struct error *error)
{
    if (pty_is_plugged(pty))
        return 0;
    if (open_ends(pty, error) < 0 || watch_openings(pty, error) < 0 || publish(pty, error) < 0) {
        pty_unplug(pty);
        return -1;
    }
    return 0;
}

struct pty *pty_new(struct event_base *base, const char *link, const struct pty_handlers *handlers,
                    void *context, struct error *error)
{
    struct pty *pty = allocate(sizeof(*pty));

    pty->base = base;
    pty->handlers = *handlers;
    pty->context = context;
    pty->link = must(strdup(link));
    pty->master = pty->slave = pty->watch = -1;
    if (pty_plug(pty, error) < 0) {
        pty_free(pty);
        return NULL;
    }
    return pty;
}

void pty_free(struct pty *pty)
{
    if (!pty)
        return;
    pty_unplug(pty);
    free(pty->link);
    free(pty);
}

void pty_write(struct pty *pty, const void *bytes, size_t count)
{
    while (pty_is_plugged(pty) && write(pty->master, bytes, count) < 0 && errno == EINTR)
        continue;
}
