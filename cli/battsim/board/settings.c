#include "battsim/board/settings.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "battsim/console.h"

enum kind {
    SWITCH,
    PATH,
    NUMBER,
    ALTERNATOR,
    SENSORS
};

#define FIELD(name) offsetof(struct settings, name)

static const struct option {
    const char *name;
    enum kind kind;
    size_t offset;
    const char *argument, *initial;
    double min, max;
    const char *help;
} options[] = {
    /* clang-format off */
    { "link", PATH, FIELD(link), "PATH", .help = "where the serial port appears; required" },
    { "control", PATH, FIELD(control), "PATH", .help = "a socket for battsim tell" },
    { "firmware", PATH, FIELD(firmware), "FILE", .help = "another image than sensor.hex" },
    { "eeprom", PATH, FIELD(eeprom), "FILE", .help = "keeps the EEPROM between runs" },
    { "auto-reset", SWITCH, FIELD(auto_reset), .help = "reset whenever the port is opened" },
    { "normally-closed", SWITCH, FIELD(normally_closed),
      .help = "a high relay pin disconnects the load" },
    { "play", PATH, FIELD(play), "LOG", .help = "play a CSV log instead of the battery model" },
    { "hold", SWITCH, FIELD(hold), .help = "stay on the log's first row until told to play" },
    { "speed", NUMBER, FIELD(speed), "N", "1", 0.001, 1e6, "of the log's or the model's time" },
    { "cells", NUMBER, FIELD(cells), "N", "6", 1, 48, "lead-acid cells in series" },
    { "capacity", NUMBER, FIELD(capacity_ah), "AH", "60", 0.01, 1e5, "of the battery" },
    { "resistance", NUMBER, FIELD(resistance_mohm), "MILLIOHMS", "0", 0, 1e5,
      "of the battery; 0 to suit its capacity" },
    { "ageing", NUMBER, FIELD(ageing_pct), "PERCENT", "0", 0, 100,
      "resistance gained and capacity lost in a day" },
    { "charge", NUMBER, FIELD(charge_pct), "PERCENT", "90", 0, 100, "state of charge" },
    { "load", NUMBER, FIELD(load_a), "AMPS", "0", 0, 5000, "drawn through the relay" },
    { "charger", NUMBER, FIELD(charger_a), "AMPS", "0", 0, 5000, "up to 2.4 V a cell" },
    { "starter", NUMBER, FIELD(starter_a), "AMPS", "150", 1, 2000, "while it cranks" },
    { "alternator", ALTERNATOR, FIELD(alternator), "STATE", "healthy",
      .help = "healthy, dead or overcharging" },
    { "test-load", NUMBER, FIELD(test_load_ohm), "OHMS", "0", 0, 1e6, "on D8; 0 for none" },
    { "display", SWITCH, FIELD(display), .help = "fit a 16x2 display" },
    { "temperature", NUMBER, FIELD(temperature_c), "CELSIUS", "20", -55, 125,
      "of the battery and the chip" },
    { "sensors", SENSORS, FIELD(fitted), "LIST", "low,high",
      .help = "any of low, high and ntc; or none" },
    { "divider", NUMBER, FIELD(divider), "RATIO", "4", 1, 100, "battery volts for a volt at A0" },
    { "bandgap", NUMBER, FIELD(bandgap_v), "VOLTS", "1.1", 1, 1.2, "the chip's reference" },
    { "supply", NUMBER, FIELD(supply_v), "VOLTS", "5", 2.7, 5.5, "the board's supply" },
    { "hall-zero", NUMBER, FIELD(hall_zero_mv), "MV", "0", -1000, 1000,
      "error of the Hall sensors at 0 A" },
    { "hall-gain", NUMBER, FIELD(hall_gain), "FACTOR", "1", -10, 10,
      "their gain; negative if reversed" },
    { "noise", NUMBER, FIELD(noise_counts), "COUNTS", "0.6", 0, 50, "ADC noise, RMS" },
    { "seed", NUMBER, FIELD(seed), "N", "1", 0, 4294967295.0, "of the noise and the garbage" },
    { "help", SWITCH, FIELD(help), .help = "print this" },
    /* clang-format on */
};

static const char *const sensor_names[SENSOR_COUNT] = {
    [SENSOR_LOW_RANGE] = "low",
    [SENSOR_HIGH_RANGE] = "high",
    [SENSOR_NTC] = "ntc",
};

static bool is_named(const char *name, const char *text, size_t length)
{
    return strlen(name) == length && strncmp(name, text, length) == 0;
}

static int set_sensors(bool *fitted, const char *list, struct error *error)
{
    bool listed[SENSOR_COUNT] = { [SENSOR_DIVIDER] = fitted[SENSOR_DIVIDER] };

    for (const char *item = list; item && strcmp(list, "none") != 0;) {
        size_t length = strcspn(item, ",");
        int sensor = SENSOR_LOW_RANGE;

        while (sensor < SENSOR_COUNT && !is_named(sensor_names[sensor], item, length))
            sensor++;
        if (sensor == SENSOR_COUNT)
            return error_set(error, "\"%.40s\" is neither a list like low,high,ntc nor none", list);
        listed[sensor] = true;
        item = item[length] ? item + length + 1 : NULL;
    }
    memcpy(fitted, listed, sizeof(listed));
    return 0;
}

static int set_alternator(enum alternator *alternator, const char *name, struct error *error)
{
    static const char *const names[ALTERNATOR_COUNT] = { "healthy", "dead", "overcharging" };

    for (enum alternator state = 0; state < ALTERNATOR_COUNT; state++) {
        if (strcmp(name, names[state]) == 0) {
            *alternator = state;
            return 0;
        }
    }
    return error_set(error, "\"%.40s\" is not healthy, dead or overcharging", name);
}

static int apply(struct settings *settings, const struct option *option, const char *value,
                 struct error *error)
{
    void *field = (char *)settings + option->offset;

    switch (option->kind) {
    case SWITCH:
        *(bool *)field = true;
        return value ? error_set(error, "takes no value") : 0;
    case PATH:
        *(const char **)field = value;
        return 0;
    case NUMBER:
        return console_number(value, option->min, option->max, field, error);
    case ALTERNATOR:
        return set_alternator(field, value, error);
    default:
        return set_sensors(field, value, error);
    }
}

static const struct option *find(const char *name, size_t length)
{
    for (size_t i = 0; i < ARRAY_SIZE(options); i++)
        if (is_named(options[i].name, name, length))
            return &options[i];
    return NULL;
}

int settings_set(struct settings *settings, const char *name, const char *value,
                 struct error *error)
{
    const struct option *option = find(name, strlen(name));

    return option ? apply(settings, option, value, error) : error_set(error, "no setting %s", name);
}

int settings_parse(struct settings *settings, int argc, char **argv, struct error *error)
{
    *settings = (struct settings){ .fitted[SENSOR_DIVIDER] = true };
    for (size_t i = 0; i < ARRAY_SIZE(options); i++)
        if (options[i].initial)
            apply(settings, &options[i], options[i].initial, error);

    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];
        size_t length = strcspn(word, "=");
        const struct option *option = strncmp(word, "--", 2) ? NULL : find(word + 2, length - 2);
        const char *value = word[length] ? word + length + 1 : NULL;

        if (!option)
            return error_set(error, "no option %s; see battsim board --help", word);
        if (option->kind != SWITCH && !value && !(value = argv[++i]))
            return error_set(error, "--%s needs %s", option->name, option->argument);
        if (apply(settings, option, value, error) < 0)
            return error_prefix(error, "--%s", option->name);
    }
    if (!settings->link && !settings->help)
        return error_set(error, "--link PATH is required; see battsim board --help");
    if (settings->hold && !settings->play)
        return error_set(error, "--hold needs --play");
    return 0;
}

void settings_print_options(void)
{
    for (const struct option *option = options; option < options + ARRAY_SIZE(options); option++) {
        char usage[40];

        text_format(usage, sizeof(usage), "--%s %s", option->name,
                    option->argument ? option->argument : "");
        printf("  %-26s %s", usage, option->help);
        if (option->initial)
            printf(" (%s)", option->initial);
        putchar('\n');
    }
}
