/* Spans of time: milliseconds in code, "30m" from a person, "2 h 5 min" to one. */
#pragma once

#include <stdint.h>

#include "base/error.h"

#define SECONDS(n) ((int64_t)((n)*INT64_C(1000)))
#define MINUTES(n) SECONDS((n)*INT64_C(60))
#define HOURS(n)   MINUTES((n)*INT64_C(60))
#define DAYS(n)    HOURS((n)*INT64_C(24))

/* A deadline that does not come. */
#define NEVER INT64_MAX

struct duration_text {
    char text[32];
};

/* Reads "90s", "30m", "1.5h", "2 days" or "1h30m", in either case, up to 100 years. */
int duration_parse(const char *text, int64_t *duration_ms, struct error *error);

/* Rounds to what a person would say: "45 s", "12 min", "2 h 5 min", "11 h", "67 days". */
struct duration_text duration_format(int64_t duration_ms);

static inline double to_seconds(int64_t duration_ms)
{
    return (double)duration_ms / 1000;
}

static inline int64_t earlier(int64_t a_ms, int64_t b_ms)
{
    return a_ms < b_ms ? a_ms : b_ms;
}

static inline int64_t later(int64_t a_ms, int64_t b_ms)
{
    return a_ms > b_ms ? a_ms : b_ms;
}

/* The wait after this many failures in a row: it doubles, up to a limit. */
static inline int64_t backoff_ms(int64_t first_ms, int failures, int64_t longest_ms)
{
    return earlier(first_ms << earlier(failures - 1, 24), longest_ms);
}
