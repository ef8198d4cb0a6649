/* What the two lines of the display say. */
#pragma once

#include <stdbool.h>

#include "sensor/registers.h"
#include "sensor/window.h"

#define DISPLAY_COLUMNS 16

/* Starts zeroed. */
struct display {
    uint16_t told[DISPLAY_COUNT];
    int32_t voltage_uv, current_ua; /* smoothed, so that the last digit can be read */
    uint16_t flags;                 /* of the latest reading */
};

bool display_words_are_valid(const uint16_t *told);

void display_follow(struct display *display, const struct reading *reading);

/* Whether a master that has not polled for this long counts as silent. */
bool display_misses_master(const struct display *display, uint32_t silent_ms);

/* Each fills DISPLAY_COLUMNS characters, with no terminator. The last two are the second line. */
void display_say_readings(const struct display *display, bool calibration_lost, char *line);
void display_say_told(const struct display *display, char *line);
void display_say_silence(enum display_load load, char *line);
