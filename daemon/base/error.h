/*
 * The error convention: a function that can fail takes a struct error last, and on failure fills
 * it with a sentence for the user and returns -1 or NULL.
 */
#pragma once

#include "base/macros.h"

#define ERROR_SIZE 512

struct error {
    char text[ERROR_SIZE];
};

/* Both return -1, so that a caller can fail in one statement. %m stands for errno's text. */
int error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Puts "context: " before the text. */
int error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);
