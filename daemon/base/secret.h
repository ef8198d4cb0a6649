/* Compares secrets. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Takes a time that tells nothing of the secret, whose buffer is `size` bytes, padded with NULs. */
bool secret_equals(const char *secret, size_t size, const char *guess);
