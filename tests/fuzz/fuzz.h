/*
 * What the targets share. They are linked so that the product can start no program, and open no
 * serial port but the one that a target plugs in.
 */
#pragma once

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/text.h"

/* What is left of one input. */
struct input {
    const uint8_t *bytes;
    size_t size;
};

/* Each target defines both. The first is called once. */
void fuzz_start(void);
void fuzz_one(struct input *input);

/* libFuzzer's way in, and replay.c's. */
int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#define require(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

static inline bool is_within(double value, double least, double most)
{
    return value >= least && value <= most;
}

static inline bool is_unknown_or_within(double value, double least, double most)
{
    return isnan(value) || is_within(value, least, most);
}

/* Past the end, these two give zeros. */
uint8_t take_byte(struct input *input);
uint16_t take_word(struct input *input);

/* Gives fewer at the end. */
struct input take_bytes(struct input *input, size_t count);

/* Takes up to and including a NUL. The copy, to be freed, has no spare byte to hide an overrun. */
char *take_text(struct input *input);

/* A name in the target's own temporary folder, which is removed at exit. */
struct path {
    char text[PATH_MAX];
};

struct path fuzz_path(const char *name);
struct path fuzz_write(const char *name, const void *bytes, size_t size);

/* Makes the next serial_open() succeed, and returns the far end, which does not block. */
int fuzz_plug_port(void);

/* Closes the far end, and the near one if it was never opened. */
void fuzz_unplug_port(int fd);
