#include "base/base64.h"

#include <stdint.h>

static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void base64_encode(const unsigned char *bytes, size_t count, char *text)
{
    for (size_t at = 0; at < count; at += 3) {
        uint32_t group = 0;

        for (size_t i = 0; i < 3; i++)
            group = group << 8 | (at + i < count ? bytes[at + i] : 0);
        for (size_t i = 0; i < 4; i++)
            *text++ = at + i <= count ? digits[group >> (18 - 6 * i) & 63] : '=';
    }
    *text = '\0';
}

ssize_t base64_decode(const char *text, unsigned char *bytes, size_t size)
{
    unsigned char places[256] = { 0 }; /* counted from 1 */
    unsigned group = 0, bits = 0;
    size_t count = 0;

    for (unsigned char i = 0; digits[i]; i++)
        places[(unsigned char)digits[i]] = i + 1;
    for (; *text && *text != '='; text++) {
        unsigned place = places[(unsigned char)*text];

        if (!place || (bits && count == size))
            return -1;
        group = group << 6 | (place - 1);
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            bytes[count++] = (unsigned char)(group >> bits);
        }
    }
    return (ssize_t)count;
}
