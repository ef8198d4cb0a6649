#include "base/log.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/text.h"

#define LINE_SIZE 1024

/* The variable is inherited, so it counts only if it names the stream that we really have. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(fileno(stderr), &status) < 0)
        return false;
    text_format(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return !strcmp(stream, ours);
}

static void write_line(int priority, char *line)
{
    text_make_printable(line);
    if (stderr_is_journal())
        fprintf(stderr, "<%d>%s\n", priority, line);
    else
        fprintf(stderr, "%s\n", line);
}

void log_line(int priority, const char *format, ...)
{
    char line[LINE_SIZE] = "";
    va_list arguments;

    va_start(arguments, format);
    text_vappend(line, sizeof(line), format, arguments);
    va_end(arguments);
    write_line(priority, line);
}

void log_repeated(struct log_repeat *repeat, int priority, const char *format, ...)
{
    char line[LINE_SIZE] = "";
    va_list arguments;

    repeat->count++;
    if (repeat->count & (repeat->count - 1))
        return;
    va_start(arguments, format);
    text_vappend(line, sizeof(line), format, arguments);
    va_end(arguments);
    if (repeat->count > 1)
        text_append(line, sizeof(line), " (%u times)", repeat->count);
    write_line(priority, line);
}
