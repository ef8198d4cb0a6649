/* battctl cells, and its commands for the modules. */
#include "battctl/cells.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "battctl/battctl.h"
#include "battctl/screen.h"

#define BAR_WIDTH 24

/* The bars span the cells' voltages, from and to a multiple of this, so that a gap shows. */
#define SCALE_STEP_MV 100L

/* More balancing cells than this are counted, not named. */
#define NAMED_MAX 6

#define MV_PER_V 1000

struct scale {
    long empty_mv, full_mv;
};

static bool has_readings(const json_t *battery)
{
    return !strcmp(json_get_text(json_object_get(battery, "cell_modules"), "state"), "ok");
}

static bool has_flag(const json_t *cell, const char *flag)
{
    return json_is_true(json_object_get(cell, flag));
}

/* Of the cell that this member of cell_modules names. */
static double voltage_of(const json_t *battery, const char *which)
{
    double number = json_get_number(json_object_get(battery, "cell_modules"), which);
    const json_t *cells = json_object_get(battery, "cells");

    return number >= 1 ? json_get_number(json_array_get(cells, (size_t)number - 1), "voltage_v")
                       : 0;
}

static void say_flagged(const json_t *battery, const char *flag, enum tone tone, const char *words)
{
    char numbers[64] = "";
    const json_t *cell;
    size_t i, count = 0;

    json_array_foreach (json_object_get(battery, "cells"), i, cell)
        if (has_flag(cell, flag))
            text_append(numbers, sizeof(numbers), "%s%zu", count++ ? ", " : "", i + 1);
    if (count > NAMED_MAX)
        say(tone, "; %zu cells %s", count, words);
    else if (count > 0)
        say(tone, "; cell%s %s %s", count > 1 ? "s" : "", numbers, words);
}

static void print_summary(const json_t *battery, enum tone tone, const char *label)
{
    const json_t *modules = json_object_get(battery, "cell_modules");

    say_label(tone, label);
    if (has_readings(battery)) {
        printf("%.3f to %.3f V", voltage_of(battery, "lowest_cell"),
               voltage_of(battery, "highest_cell"));
        say_figure(", spread ", modules, "spread_v", MV_PER_V, 0, " mV");
        say_figure("; cell ", modules, "weakest_cell", 1, 0, " weakest");
        say_flagged(battery, "balancing", TONE_PLAIN, "balancing");
        say_flagged(battery, "too_hot", TONE_WARNING, "too hot to balance");
    } else {
        say(strcmp(json_get_text(modules, "state"), "starting") ? TONE_BAD : TONE_PLAIN, "%s",
            json_get_text(modules, "detail"));
    }
    putchar('\n');
}

void print_cells_row(const json_t *battery)
{
    if (json_is_object(json_object_get(battery, "cell_modules")))
        print_summary(battery, TONE_PLAIN, "cells");
}

static struct scale scale_of(const json_t *battery)
{
    long lowest_mv = lround(voltage_of(battery, "lowest_cell") * MV_PER_V);
    long highest_mv = lround(voltage_of(battery, "highest_cell") * MV_PER_V);
    long empty_mv = (lowest_mv - SCALE_STEP_MV / 2) / SCALE_STEP_MV * SCALE_STEP_MV;

    return (struct scale){ empty_mv, (highest_mv / SCALE_STEP_MV + 1) * SCALE_STEP_MV };
}

static void say_bar(double voltage_v, struct scale scale)
{
    static const char *const eighths[] = { " ", "▏", "▎", "▍", "▌", "▋", "▊", "▉", "█" };
    double share =
        (voltage_v * MV_PER_V - (double)scale.empty_mv) / (double)(scale.full_mv - scale.empty_mv);
    bool is_plain = !isatty(STDOUT_FILENO);
    long left = lround(share * BAR_WIDTH * 8);

    for (int i = 0; i < BAR_WIDTH; i++, left -= 8) {
        long filled = left < 0 ? 0 : left > 8 ? 8 : left;

        fputs(!is_plain ? eighths[filled] : filled >= 4 ? "#" : ".", stdout);
    }
}

/* Right-aligned in `width` columns and followed by the unit, or a dash if it is unknown. */
static void say_column(double value, int width, int decimals, const char *unit)
{
    if (!isnan(value)) {
        printf("%*.*f%s", width, decimals, value, unit);
        return;
    }
    printf("%*s", width, "-");
    while (*unit) {
        text_next(&unit);
        putchar(' ');
    }
}

static void print_cell(const json_t *battery, size_t index, bool with_resistance)
{
    static const struct {
        const char *key, *word;
        enum tone tone;
    } ranks[] = {
        { "lowest_cell", "lowest", TONE_PLAIN },
        { "highest_cell", "highest", TONE_PLAIN },
        { "weakest_cell", "weakest", TONE_WARNING },
    };
    const json_t *cell = json_array_get(json_object_get(battery, "cells"), index);
    const json_t *modules = json_object_get(battery, "cell_modules");
    bool is_level = json_get_number(modules, "spread_v") == 0;

    printf("%4zu %6.3f V  ", index + 1, json_get_number(cell, "voltage_v"));
    say_bar(json_get_number(cell, "voltage_v"), scale_of(battery));
    say_column(json_get_number(cell, "temperature_c"), 4, 0, " °C");
    say_column(json_get_number(cell, "board_temperature_c"), 4, 0, " °C");
    if (with_resistance)
        say_column(json_get_number(cell, "resistance_ohm") * MV_PER_V, 7, 1, " mΩ");
    for (size_t i = 0; i < ARRAY_SIZE(ranks); i++)
        if (json_get_number(modules, ranks[i].key) == (double)(index + 1) &&
            !(is_level && ranks[i].tone == TONE_PLAIN))
            say(ranks[i].tone, "  %s", ranks[i].word);
    if (has_flag(cell, "balancing"))
        say(TONE_STRONG, "  balancing");
    if (has_flag(cell, "too_hot"))
        say(TONE_WARNING, "  too hot");
    putchar('\n');
}

void print_cells_table(const json_t *result)
{
    const json_t *cells = json_object_get(result, "cells"), *cell;
    const json_t *modules = json_object_get(result, "cell_modules");
    double bad = json_get_number(modules, "bad_packets");
    double lost = json_get_number(modules, "lost_packets");
    bool with_resistance = false;
    size_t i;

    if (!has_readings(result))
        return;

    struct scale scale = scale_of(result);
    json_array_foreach (cells, i, cell)
        with_resistance |= !isnan(json_get_number(cell, "resistance_ohm"));
    printf("\ncell  voltage  %-*.1f%.1f V   cell  board%s\n", BAR_WIDTH - 5,
           (double)scale.empty_mv / MV_PER_V, (double)scale.full_mv / MV_PER_V,
           with_resistance ? " resistance" : "");
    for (i = 0; i < json_array_size(cells); i++)
        print_cell(result, i, with_resistance);
    if (bad > 0 || lost > 0)
        printf("\npackets: %.0f good, %.0f refused, %.0f lost\n",
               json_get_number(modules, "good_packets"), bad, lost);
}

static void print_cells(const json_t *result)
{
    print_summary(result, TONE_STRONG, json_get_text(result, "name"));
    print_cells_table(result);
}

static void print_module_settings(const json_t *result)
{
    static const struct {
        const char *key;
        int decimals;
    } columns[] = {
        { "cell", 0 },        { "bypass_voltage_v", 3 }, { "bypass_temperature_c", 0 },
        { "calibration", 5 }, { "load_ohm", 2 },         { "board_version", 0 },
    };
    const json_t *cell;
    size_t i;

    for (size_t j = 0; j < ARRAY_SIZE(columns); j++)
        printf("%s%s", j ? "  " : "", columns[j].key);
    putchar('\n');
    json_array_foreach (json_object_get(result, "cells"), i, cell) {
        for (size_t j = 0; j < ARRAY_SIZE(columns); j++)
            say_column(json_get_number(cell, columns[j].key),
                       (int)strlen(columns[j].key) + (j ? 2 : 0), columns[j].decimals, "");
        putchar('\n');
    }
}

static void print_identified(const json_t *result)
{
    say(TONE_PLAIN, "%s: the module of cell %.0f has lit its LED", json_get_text(result, "name"),
        json_get_number(result, "cell"));
    putchar('\n');
}

int run_cells(const struct invocation *invocation)
{
    return ask_and_print(invocation, request_new(invocation, "cells"), 0, print_cells);
}

/* Adds the cell, which may be NULL, and warns a person of the wait. */
static int ask_modules(const struct invocation *invocation, json_t *request, int status,
                       const char *cell, void (*print)(const json_t *result))
{
    status = status || request_add_number(request, "cell", cell);
    if (status == 0 && !cell && isatty(STDERR_FILENO))
        fputs("Asking each module in turn, which takes up to a few seconds a cell...\n", stderr);
    return ask_and_print(invocation, request, status, print);
}

int run_cells_settings(const struct invocation *invocation)
{
    return ask_modules(invocation, request_new(invocation, "cells_settings"), 0,
                       invocation->operands[0], print_module_settings);
}

int run_cells_set(const struct invocation *invocation)
{
    json_t *request = request_new(invocation, "cells_set");
    int status = request_add_text(request, "key", invocation->operands[0]) ||
                 request_add_number(request, "value", invocation->operands[1]);

    return ask_modules(invocation, request, status, invocation->operands[2], print_module_settings);
}

int run_cells_identify(const struct invocation *invocation)
{
    return ask_modules(invocation, request_new(invocation, "cells_identify"), 0,
                       invocation->operands[0], print_identified);
}
