/* A subcommand's options, as a table that fills a struct of settings. */
#pragma once

#include <stddef.h>

#include "base/error.h"

struct option_spec;

typedef int option_reader(const struct option_spec *spec, const char *value, void *field,
                          struct error *error);

struct option_spec {
    const char *name;
    option_reader *read;
    size_t offset;
    const char *argument; /* as help shows it; NULL for a switch */
    const char *initial;
    double min, max;
    const char *help;
};

struct options {
    const char *subcommand;
    const struct option_spec *specs;
    size_t count;
};

/* For a bool, a const char * that is kept and not copied, a double and an int. */
option_reader option_switch, option_text, option_number, option_whole_number;

/* Applies the initial values, and then the command line. */
int options_parse(const struct options *options, void *settings, int argc, char **argv,
                  struct error *error);

int options_set(const struct options *options, void *settings, const char *name, const char *value,
                struct error *error);

/* Lists them on standard output. */
void options_print(const struct options *options);
