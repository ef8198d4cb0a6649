/* The console's commands. Their context is a struct pack. */
#pragma once

#include "battsim/console.h"

extern const struct console_command pack_commands[];
extern const size_t pack_command_count;
