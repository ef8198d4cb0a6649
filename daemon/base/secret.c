#include "base/secret.h"

#include <string.h>

bool secret_equals(const char *secret, size_t size, const char *guess)
{
    size_t length = strlen(guess);
    volatile int difference = 0;

    for (size_t i = 0; i < size; i++)
        difference |= secret[i] ^ (i < length ? guess[i] : 0);
    return length < size && !difference;
}
