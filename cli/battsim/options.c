#include "battsim/options.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "battsim/console.h"

int option_switch(const struct option_spec *spec, const char *value, void *field,
                  struct error *error)
{
    (void)spec;
    *(bool *)field = true;
    return value ? error_set(error, "takes no value") : 0;
}

int option_text(const struct option_spec *spec, const char *value, void *field, struct error *error)
{
    (void)spec, (void)error;
    *(const char **)field = value;
    return 0;
}

int option_number(const struct option_spec *spec, const char *value, void *field,
                  struct error *error)
{
    return console_number(value, spec->min, spec->max, field, error);
}

int option_whole_number(const struct option_spec *spec, const char *value, void *field,
                        struct error *error)
{
    return console_whole_number(value, (int)spec->min, (int)spec->max, field, error);
}

static int apply(const struct option_spec *spec, void *settings, const char *value,
                 struct error *error)
{
    return spec->read(spec, value, (char *)settings + spec->offset, error);
}

static const struct option_spec *find(const struct options *options, const char *name,
                                      size_t length)
{
    for (size_t i = 0; i < options->count; i++)
        if (strlen(options->specs[i].name) == length &&
            strncmp(options->specs[i].name, name, length) == 0)
            return &options->specs[i];
    return NULL;
}

int options_set(const struct options *options, void *settings, const char *name, const char *value,
                struct error *error)
{
    const struct option_spec *spec = find(options, name, strlen(name));

    return spec ? apply(spec, settings, value, error) : error_set(error, "no setting %s", name);
}

int options_parse(const struct options *options, void *settings, int argc, char **argv,
                  struct error *error)
{
    for (size_t i = 0; i < options->count; i++)
        if (options->specs[i].initial)
            apply(&options->specs[i], settings, options->specs[i].initial, error);

    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];
        size_t length = strcspn(word, "=");
        const struct option_spec *spec =
            strncmp(word, "--", 2) ? NULL : find(options, word + 2, length - 2);
        const char *value = word[length] ? word + length + 1 : NULL;

        if (!spec)
            return error_set(error, "no option %s; see battsim %s --help", word,
                             options->subcommand);
        if (spec->argument && !value && !(value = argv[++i]))
            return error_set(error, "--%s needs %s", spec->name, spec->argument);
        if (apply(spec, settings, value, error) < 0)
            return error_prefix(error, "--%s", spec->name);
    }
    return 0;
}

void options_print(const struct options *options)
{
    for (size_t i = 0; i < options->count; i++) {
        const struct option_spec *spec = &options->specs[i];
        char usage[40];

        text_format(usage, sizeof(usage), "--%s %s", spec->name,
                    spec->argument ? spec->argument : "");
        printf("  %-25s  %s", usage, spec->help);
        if (spec->initial)
            printf(" (%s)", spec->initial);
        putchar('\n');
    }
}
