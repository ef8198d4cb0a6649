#pragma once

#include <stdbool.h>

#include "base/error.h"

#define PHONE_SIZE 24

/* Reduces "+1 (555) 555-0100" to "+15555550100". */
int phone_parse(const char *text, char number[PHONE_SIZE], struct error *error);

/* Whether two parsed numbers are one, though one may be national and the other international. */
bool phone_same(const char *a, const char *b);
