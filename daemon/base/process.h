/* Runs a user's program, without a shell and with a time limit. Only process_start() can block. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "base/error.h"

/* How often to call process_check() while the program runs. */
#define PROCESS_CHECK_MS 10

struct process {
    pid_t pid; /* 0 when none is running */
    int64_t started_ms, limit_ms;
};

/* Both arrays end with NULL. `variables` ("NAME=value") join the environment, and may be NULL. */
int process_start(struct process *process, const char *const *arguments,
                  const char *const *variables, int64_t limit_ms, struct error *error);

/* Returns 1 while it runs, 0 if it succeeded, -1 if not. Past its limit, its group is killed. */
int process_check(struct process *process, struct error *error);

/* Waits for the program, if there is one, to end or be killed. Returns as process_check(). */
int process_finish(struct process *process, struct error *error);
