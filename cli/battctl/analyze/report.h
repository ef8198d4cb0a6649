/* The outcome of a replay as JSON, from which the report for people is printed too. */
#pragma once

#include "battctl/analyze/input.h"
#include "battctl/analyze/replay.h"

json_t *report_make(const struct replay *replay, const struct log_input *input);

void report_print(const json_t *report);
