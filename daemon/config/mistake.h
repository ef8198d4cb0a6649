/* What is wrong with a config, and where. */
#pragma once

#include "base/error.h"

#define KEY_PATH_SIZE 96

struct mistake {
    int line;                /* 0 if it is to be found from the key */
    int battery;             /* the index of the battery that the key is in, or -1 */
    char key[KEY_PATH_SIZE]; /* dotted */
    struct error error;      /* reads on from the key */
};

/* Leaves `line` and `battery` alone. Returns -1. */
int mistake_set(struct mistake *mistake, const char *key, const char *format, ...) PRINTF_LIKE(3);
