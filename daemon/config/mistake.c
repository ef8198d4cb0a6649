#include "config/mistake.h"

#include "base/text.h"

int mistake_set(struct mistake *mistake, const char *key, const char *format, ...)
{
    va_list arguments;

    text_copy(mistake->key, sizeof(mistake->key), key);
    mistake->error.text[0] = '\0';
    va_start(arguments, format);
    text_vappend(mistake->error.text, sizeof(mistake->error.text), format, arguments);
    va_end(arguments);
    text_make_utf8(mistake->error.text);
    return -1;
}
