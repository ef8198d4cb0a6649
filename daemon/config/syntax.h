/*
 * Text to a libconfig tree. libconfig says only "syntax error", wraps long numbers in silence, and
 * reads 017 as 15 or 17 by version; so the text is looked over first, for what people mistype.
 */
#pragma once

#include <libconfig.h>

#include "config/mistake.h"

/* May change the text. No mistake quotes a value, which could be a secret. */
int syntax_parse(char *text, config_t *tree, struct mistake *mistake);
