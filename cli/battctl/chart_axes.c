#include "battctl/chart_axes.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/duration.h"
#include "battctl/history_time.h"

#define TICK_COLUMNS_MIN 8
#define MONTH_MS         DAYS(30)
#define DAY_S            86400

/* The first of January 1970 was a Thursday, and weeks start on a Monday. */
#define WEEK_SHIFT_S (3 * DAY_S)

struct value_axis value_axis_fit(double least, double most, int rows)
{
    static const double mantissas[] = { 1, 2, 2.5, 5 };
    int count = (int)ARRAY_SIZE(mantissas);

    for (int i = 0;; i++) {
        int exponent = i / count - 4;
        double step = mantissas[i % count] * pow(10, exponent);
        double first = floor(least / step), steps = fmax(1, ceil(most / step) - first);

        if (2 * steps > rows - 1)
            continue;

        int rows_per_step = (rows - 1) / (int)steps;
        int decimals = (mantissas[i % count] == 2.5) - exponent;
        return (struct value_axis){ first * step, step, rows_per_step * (int)steps + 1,
                                    rows_per_step, decimals > 0 ? decimals : 0 };
    }
}

static int64_t tick_step_ms(const struct chart *chart)
{
    static const int64_t steps_ms[] = {
        100,
        200,
        500,
        SECONDS(1),
        SECONDS(2),
        SECONDS(5),
        SECONDS(15),
        SECONDS(30),
        MINUTES(1),
        MINUTES(2),
        MINUTES(5),
        MINUTES(10),
        MINUTES(15),
        MINUTES(30),
        HOURS(1),
        HOURS(2),
        HOURS(3),
        HOURS(6),
        HOURS(12),
        DAYS(1),
        DAYS(2),
        DAYS(7),
        DAYS(14),
        MONTH_MS,
        2 * MONTH_MS,
        3 * MONTH_MS,
        6 * MONTH_MS,
        12 * MONTH_MS,
        24 * MONTH_MS,
        60 * MONTH_MS,
        240 * MONTH_MS,
    };
    int64_t least_ms = (chart->to_ms - chart->from_ms) * TICK_COLUMNS_MIN / chart->columns;
    size_t i = 0;

    if (!chart->is_elapsed)
        least_ms = later(least_ms, SECONDS(1));
    while (i < ARRAY_SIZE(steps_ms) - 1 && steps_ms[i] < least_ms)
        i++;
    return steps_ms[i];
}

/* Numbers the steps of local time, so that a tick is due wherever the number changes. */
static int64_t step_number(int64_t unix_ms, int64_t step_ms)
{
    time_t seconds = unix_ms / 1000;
    struct tm parts = { 0 };

    localtime_r(&seconds, &parts);
    if (step_ms >= MONTH_MS)
        return (12 * parts.tm_year + parts.tm_mon) / (step_ms / MONTH_MS);
    return SECONDS(seconds + parts.tm_gmtoff + WEEK_SHIFT_S) / step_ms;
}

/* The first moment of the step that `after_ms` is in, which `before_ms` is not. */
static int64_t find_tick_ms(int64_t before_ms, int64_t after_ms, int64_t step_ms)
{
    int64_t number = step_number(after_ms, step_ms);

    while (after_ms - before_ms > 1) {
        int64_t middle_ms = (before_ms + after_ms) / 2;

        *(step_number(middle_ms, step_ms) == number ? &after_ms : &before_ms) = middle_ms;
    }
    return after_ms;
}

static struct moment_text tick_label(int64_t tick_ms, int64_t step_ms)
{
    if (step_ms >= MONTH_MS && !strcmp(moment_format(tick_ms, "%m").text, "01"))
        return moment_format(tick_ms, "%Y");
    if (step_ms >= MONTH_MS)
        return moment_format(tick_ms, "%b");
    if (step_ms >= DAYS(1) || !strcmp(moment_format(tick_ms, "%T").text, "00:00:00"))
        return moment_format(tick_ms, "%-d %b");
    return moment_format(tick_ms, step_ms >= MINUTES(1) ? "%R" : "%T");
}

/* Gives the label of the tick that comes after `before_ms` and by `last_ms`, if one does. */
static bool find_tick(const struct chart *chart, int64_t before_ms, int64_t last_ms,
                      struct moment_text *label)
{
    int64_t step_ms = tick_step_ms(chart);

    if (chart->is_elapsed) {
        int64_t tick_ms = last_ms - (last_ms % step_ms + step_ms) % step_ms;

        snprintf(label->text, sizeof(label->text), "%g s", to_seconds(tick_ms));
        return tick_ms > before_ms;
    }
    if (step_number(before_ms, step_ms) == step_number(last_ms, step_ms))
        return false;
    *label = tick_label(find_tick_ms(before_ms, last_ms, step_ms), step_ms);
    return true;
}

void time_axis_print(const struct chart *chart)
{
    char labels[CHART_MARGIN + 1 + CHART_COLUMNS_MAX + 1] = "";
    int64_t span_ms = chart->to_ms - chart->from_ms;
    int end = 0;

    printf("%*s%s", CHART_MARGIN, "", chart->dotted ? "└" : "+");
    for (int column = 0; column < chart->columns; column++) {
        int64_t before_ms = chart->from_ms + span_ms * column / chart->columns - 1;
        int64_t last_ms = chart->from_ms + span_ms * (column + 1) / chart->columns - 1;
        struct moment_text label;
        bool is_tick = find_tick(chart, before_ms, last_ms, &label);

        fputs(chart->dotted ? (is_tick ? "┬" : "─") : (is_tick ? "+" : "-"), stdout);
        if (!is_tick)
            continue;

        int length = (int)strlen(label.text), start = CHART_MARGIN + 1 + column - length / 2;

        if (start > end && start + length <= CHART_MARGIN + 1 + chart->columns)
            end += snprintf(labels + end, sizeof(labels) - (size_t)end, "%*s", start + length - end,
                            label.text);
    }
    printf("\n%s\n", labels);
}
