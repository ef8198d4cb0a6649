/* Threads beside the event loop. */
#pragma once

#include <pthread.h>

#include "base/error.h"

/*
 * Starts one with a small stack and every signal blocked: signals are the loop's, and elsewhere
 * would cut a pulse or an exchange short. If `joinable` is NULL, nobody waits for it to end.
 */
int thread_start(pthread_t *joinable, void *(*run)(void *context), void *context,
                 struct error *error);
