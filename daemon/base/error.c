#include "base/error.h"

#include <stdarg.h>

#include "base/text.h"

int error_set(struct error *error, const char *format, ...)
{
    va_list arguments;

    error->text[0] = '\0';
    va_start(arguments, format);
    text_vappend(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    text_make_utf8(error->text);
    return -1;
}

int error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    va_list arguments;

    error->text[0] = '\0';
    va_start(arguments, format);
    text_vappend(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    text_append(error->text, sizeof(error->text), ": %s", cause.text);
    text_make_utf8(error->text);
    return -1;
}
