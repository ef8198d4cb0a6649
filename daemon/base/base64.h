#pragma once

#include <stddef.h>
#include <sys/types.h>

/* With the final NUL. */
#define BASE64_SIZE(bytes) (((bytes) + 2) / 3 * 4 + 1)

void base64_encode(const unsigned char *bytes, size_t count, char *text);

/* Returns the count of bytes, or -1 if the text is not Base64 or they do not fit. */
ssize_t base64_decode(const char *text, unsigned char *bytes, size_t size);
