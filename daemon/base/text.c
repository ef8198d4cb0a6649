#include "base/text.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool is_continuation(char byte)
{
    return ((unsigned char)byte & 0xC0) == 0x80;
}

/* Returns the length of the well-formed character at text, or 0. */
static size_t decode(const char *text, uint32_t *character)
{
    static const uint32_t smallest[] = { 0, 0, 0x80, 0x800, 0x10000 };
    unsigned char lead = (unsigned char)text[0];
    size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    uint32_t value = lead & (0x7FU >> length);

    *character = lead;
    if (lead < 0x80)
        return 1;
    if (lead < 0xC0 || lead > 0xF4)
        return 0;
    for (size_t i = 1; i < length; i++) {
        if (!is_continuation(text[i]))
            return 0;
        value = value << 6 | ((unsigned char)text[i] & 0x3F);
    }
    if (value < smallest[length] || value > 0x10FFFF || (value >= 0xD800 && value <= 0xDFFF))
        return 0;
    *character = value;
    return length;
}

static void drop_partial_character(char *text)
{
    size_t start = strlen(text);
    uint32_t character;

    while (start > 0 && is_continuation(text[--start]))
        continue;
    if (!decode(text + start, &character))
        text[start] = '\0';
}

bool text_vappend(char *buffer, size_t size, const char *format, va_list arguments)
{
    size_t used = strlen(buffer);
    int length = vsnprintf(buffer + used, size - used, format, arguments);

    if (length >= 0 && (size_t)length < size - used)
        return true;
    drop_partial_character(buffer);
    return false;
}

bool text_append(char *buffer, size_t size, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    bool whole = text_vappend(buffer, size, format, arguments);
    va_end(arguments);
    return whole;
}

bool text_add_item(char *list, size_t size, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    bool whole =
        (!list[0] || text_append(list, size, ", ")) && text_vappend(list, size, format, arguments);
    va_end(arguments);
    return whole;
}

bool text_format(char *buffer, size_t size, const char *format, ...)
{
    va_list arguments;

    buffer[0] = '\0';
    va_start(arguments, format);
    bool whole = text_vappend(buffer, size, format, arguments);
    va_end(arguments);
    return whole;
}

bool text_copy(char *buffer, size_t size, const char *text)
{
    return text_format(buffer, size, "%s", text);
}

uint32_t text_next(const char **text)
{
    uint32_t character;
    size_t length = decode(*text, &character);

    *text += length ? length : 1;
    return length ? character : TEXT_REPLACEMENT;
}

bool text_is_utf8(const char *text)
{
    uint32_t character;

    for (size_t length; *text; text += length) {
        length = decode(text, &character);
        if (!length)
            return false;
    }
    return true;
}

static void mask_malformed(char *text, bool controls_too)
{
    while (*text) {
        uint32_t character;
        size_t length = decode(text, &character);
        bool control = character < 0x20 || (character >= 0x7F && character < 0xA0);

        if (length && !(control && controls_too))
            text += length;
        else
            *text++ = '?';
    }
}

void text_vmessage(char *buffer, size_t size, const char *format, va_list arguments)
{
    buffer[0] = '\0';
    text_vappend(buffer, size, format, arguments);
    mask_malformed(buffer, false);
}

void text_make_printable(char *text)
{
    mask_malformed(text, true);
}

char *text_trim(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

bool text_to_number(const char *text, double *number)
{
    char *end;

    /* strtod alone would also take hexadecimal, "inf" and "nan". */
    if (text[strspn(text, "0123456789+-.eE \t\r\n")])
        return false;
    *number = strtod(text, &end);
    return end != text && !end[strspn(end, " \t\r\n")] && isfinite(*number);
}

void text_lower(char *text)
{
    for (; *text; text++)
        *text = (char)tolower((unsigned char)*text);
}
