/* Lines on standard error. Writing one can block, so the guard threads never call this. */
#pragma once

#include <syslog.h>

#include "base/macros.h"

/* The priority is syslog's: LOG_ERR, LOG_WARNING, LOG_NOTICE or LOG_INFO. */
void log_line(int priority, const char *format, ...) PRINTF_LIKE(2);

/* Counts the repeats of one trouble. Zero it when the trouble ends. */
struct log_repeat {
    unsigned count;
};

/* Logs the 1st, 2nd, 4th, 8th... occurrence. */
void log_repeated(struct log_repeat *repeat, int priority, const char *format, ...) PRINTF_LIKE(3);
