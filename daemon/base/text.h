/* UTF-8 strings in fixed buffers. What does not fit is cut between characters, never inside one. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/macros.h"

#define TEXT_REPLACEMENT 0xFFFD

/* These five return false if the text had to be cut. */
bool text_copy(char *buffer, size_t size, const char *text);
bool text_format(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);
bool text_append(char *buffer, size_t size, const char *format, ...) PRINTF_LIKE(3);
bool text_add_item(char *list, size_t size, const char *format, ...) PRINTF_LIKE(3); /* "a, b" */
bool text_vappend(char *buffer, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* Returns the character at *text and steps over it. A malformed byte gives TEXT_REPLACEMENT. */
uint32_t text_next(const char **text);

bool text_is_utf8(const char *text);

/* Formats a message, with '?' for malformed bytes, such as those that "%.40s" can leave. */
void text_vmessage(char *buffer, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* Turns control characters and malformed bytes into '?', for a log line or a terminal. */
void text_make_printable(char *text);

/* Removes white space from both ends, in place, and returns the new start. */
char *text_trim(char *text);

/* Reads a finite decimal number that fills the whole text, but for white space around it. */
bool text_to_number(const char *text, double *number);

/* ASCII letters only, in place. */
void text_lower(char *text);
