#include "base/error.h"

#include <stdarg.h>

#include "base/text.h"

int error_set(struct error *error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    text_vmessage(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    return -1;
}

int error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error, context;
    va_list arguments;

    va_start(arguments, format);
    text_vmessage(context.text, sizeof(context.text), format, arguments);
    va_end(arguments);
    return error_set(error, "%s: %s", context.text, cause.text);
}
