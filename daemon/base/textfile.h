/* Reads a small text file as people really save it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

/*
 * Returns the text, to be freed: UTF-8, no byte-order mark, every line ended by LF. The file may
 * be UTF-8 or UTF-16. Anything else is taken as Windows-1252, and *guessed says so.
 */
char *textfile_read(const char *path, size_t limit, bool *guessed, struct error *error);
