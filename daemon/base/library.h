/*
 * Libraries that are loaded only for a feature that is on. Linked in, libcurl and libmosquitto
 * would keep some thirty others in the memory of every daemon.
 */
#pragma once

#include <stddef.h>

#include "base/error.h"

struct library_function {
    const char *name;
    void *pointer; /* to the function pointer that is to be set */
};

struct library {
    const char *const *sonames; /* the first that loads is used; NULL ends them */
    const struct library_function *functions;
    size_t function_count;
    void *handle;
};

/* Sets every pointer, for good. After one success it does nothing. For the event loop's thread. */
int library_load(struct library *library, struct error *error);
