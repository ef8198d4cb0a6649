/* Intel HEX files. simavr's own reader would run the first half of a damaged one. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

/* Stores the file's bytes at their addresses, and returns the lowest of those. */
int hex_load(const char *path, uint8_t *memory, size_t size, struct error *error);
