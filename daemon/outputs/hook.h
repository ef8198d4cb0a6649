/* Runs the owner's on_event program for each event, one at a time and in order. */
#pragma once

#include <event2/event.h>

#include "config/settings.h"

#define HOOK_BACKLOG_MAX 64

struct hook;

struct hook *hook_open(struct event_base *loop);

/* Gives the events that still wait a few seconds to be run. */
void hook_close(struct hook *hook);

/* Copies the settings. */
void hook_configure(struct hook *hook, const struct hook_settings *settings);

void hook_run(struct hook *hook, const struct event_record *event);
