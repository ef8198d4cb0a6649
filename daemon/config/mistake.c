#include "config/mistake.h"

#include "base/text.h"

int mistake_set(struct mistake *mistake, const char *key, const char *format, ...)
{
    va_list arguments;

    text_copy(mistake->key, sizeof(mistake->key), key);
    va_start(arguments, format);
    text_vmessage(mistake->error.text, sizeof(mistake->error.text), format, arguments);
    va_end(arguments);
    return -1;
}
