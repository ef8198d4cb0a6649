#pragma once

#include "base/error.h"
#include "config/keys.h"

/* Says that `name` is not one of `keys`, and what was probably meant. Returns -1. */
int suggest_key(const struct key *keys, const char *name, struct error *error);
