#include "base/phone.h"

#include <ctype.h>
#include <string.h>

#define MIN_DIGITS          3
#define MAX_DIGITS          20
#define MIN_NATIONAL_DIGITS 7 /* anything shorter is a short code */
#define MAX_COUNTRY_DIGITS  3

int phone_parse(const char *text, char number[PHONE_SIZE], struct error *error)
{
    const char *rest = text + strspn(text, " ");
    size_t length = 0, digits = 0;

    if (*rest == '+')
        number[length++] = *rest++;
    for (; *rest && digits < MAX_DIGITS; rest++) {
        /* "+44 (0)20": the zero is for callers at home, who leave out the country. */
        if (length && number[0] == '+' && !strncmp(rest, "(0)", 3))
            rest += 2;
        if (isdigit((unsigned char)*rest)) {
            number[length++] = *rest;
            digits++;
        } else if (!strchr(" -./()", *rest)) {
            break;
        }
    }
    number[length] = '\0';
    if (*rest || digits < MIN_DIGITS)
        return error_set(error, "\"%.40s\" is not a phone number; write it like \"+15555550100\"",
                         text);
    return 0;
}

/* Returns the digits from the country code on, or NULL if the number does not say that it has one.
 */
static const char *international(const char *number)
{
    if (number[0] == '+')
        return number + 1;
    return strncmp(number, "00", 2) ? NULL : number + 2;
}

static bool ends_with_national(const char *full, const char *national)
{
    national += national[0] == '0';

    size_t length = strlen(national), full_length = strlen(full);
    return length >= MIN_NATIONAL_DIGITS && full_length >= length &&
           full_length - length <= MAX_COUNTRY_DIGITS &&
           !strcmp(full + full_length - length, national);
}

bool phone_same(const char *a, const char *b)
{
    const char *full_a = international(a), *full_b = international(b);

    if (full_a && full_b)
        return !strcmp(full_a, full_b);
    if (full_a || full_b)
        return full_a ? ends_with_national(full_a, b) : ends_with_national(full_b, a);
    return !strcmp(a, b);
}
