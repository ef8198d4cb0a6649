/* The console's commands. Their context is a struct bench. */
#pragma once

#include "battsim/console.h"

extern const struct console_command board_commands[];
extern const size_t board_command_count;
