#include <math.h>
#include <stdio.h>

#include "battctl/battctl.h"
#include "battctl/screen.h"

/* Three digits or more, for a coin cell as for a house. */
static void print_amount(const char *before, double amount, const char *after)
{
    printf("%s%.*f %s", before,
           amount >= 100  ? 0
           : amount >= 10 ? 1
           : amount >= 1  ? 2
                          : 3,
           amount, after);
}

static void print_flow(const char *label, double ah, double kwh)
{
    if (isnan(ah))
        return;
    say_label(TONE_PLAIN, label);
    print_amount("", ah, "Ah");
    print_amount(", ", kwh, "kWh\n");
}

static void print_depths(const json_t *stats)
{
    double deepest_ah = json_get_number(stats, "deepest_discharge_ah");
    double last_ah = json_get_number(stats, "last_discharge_ah");
    double average_ah = json_get_number(stats, "average_discharge_ah");

    if (isnan(deepest_ah))
        return;
    say_label(TONE_PLAIN, "depth");
    print_amount("deepest ", deepest_ah, "Ah");
    if (!isnan(last_ah))
        print_amount(", last ", last_ah, "Ah");
    if (!isnan(average_ah))
        print_amount(", average ", average_ah, "Ah");
    putchar('\n');
}

static void print_battery(const json_t *stats)
{
    double since_full_s = json_get_number(stats, "since_full_s");

    say_label(TONE_STRONG, json_get_text(stats, "name"));
    say_span("watched for ", json_get_number(stats, "watched_s"), "\n");
    print_flow("in", json_get_number(stats, "charged_ah"), json_get_number(stats, "charged_kwh"));
    print_flow("out", json_get_number(stats, "discharged_ah"),
               json_get_number(stats, "discharged_kwh"));
    say_label(TONE_PLAIN, "cycles");
    printf("%.0f (full charges %.0f, full discharges %.0f)\n", json_get_number(stats, "cycles"),
           json_get_number(stats, "full_charges"), json_get_number(stats, "full_discharges"));
    print_depths(stats);
    say_label(TONE_PLAIN, "full");
    if (isnan(since_full_s) || since_full_s < 60)
        puts(isnan(since_full_s) ? "not seen yet" : "now");
    else
        say_span("", since_full_s, " ago\n");
    say_extremes(stats);
}

static void print_stats(const json_t *result)
{
    const json_t *batteries = json_object_get(result, "batteries");

    for (size_t i = 0; i < json_array_size(batteries); i++) {
        if (i)
            putchar('\n');
        print_battery(json_array_get(batteries, i));
    }
}

int run_stats(const struct invocation *invocation)
{
    return ask_and_print(invocation, request_new(invocation, "stats"), 0, print_stats);
}

int run_stats_reset(const struct invocation *invocation)
{
    return ask_and_print(invocation, request_new(invocation, "stats_reset"), 0, print_stats);
}
