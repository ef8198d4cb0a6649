/* Moments as a person gives and reads them. */
#pragma once

#include <stdint.h>

#include "base/error.h"

/* Reads "2026-12-20", "2026-12-20 14:05" or "2026-12-20T14:05:09Z". With no zone it is local. */
int moment_parse_date(const char *text, int64_t *unix_ms, struct error *error);

/* As above, or a span before now, such as "2d" or "1y". */
int moment_parse(const char *text, int64_t now_ms, int64_t *unix_ms, struct error *error);

struct moment_text {
    char text[40];
};

/* In local time, by strftime()'s format. */
struct moment_text moment_format(int64_t unix_ms, const char *format)
    __attribute__((format(strftime, 2, 0)));

#define MOMENT_TO_THE_MINUTE "%Y-%m-%d %H:%M"
