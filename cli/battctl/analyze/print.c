/* The report of an analysis, for people. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/text.h"
#include "battctl/analyze/report.h"
#include "battctl/health.h"
#include "battctl/history_time.h"
#include "battctl/screen.h"

#define SPIKES_SHOWN 3
#define STARTS_SHOWN 20
#define EVENTS_SHOWN 40

/* Local time, or the log's own count of hours, minutes and seconds. */
static struct moment_text format_moment(const char *utc, double time_s)
{
    struct moment_text moment = { "" };
    struct tm parts = { 0 };
    int64_t whole_s = (int64_t)fabs(time_s);

    if (strptime(utc, "%Y-%m-%dT%H:%M:%S", &parts))
        return moment_format(SECONDS(timegm(&parts)), "%Y-%m-%d %H:%M:%S");
    text_format(moment.text, sizeof(moment.text), "%s%" PRId64 ":%02d:%02d", time_s < 0 ? "-" : "",
                whole_s / 3600, (int)(whole_s / 60 % 60), (int)(whole_s % 60));
    return moment;
}

static struct moment_text when(const json_t *object)
{
    return format_moment(json_get_text(object, "time"), json_get_number(object, "time_s"));
}

static void say_count(const json_t *object, const char *key, const char *noun)
{
    double count = json_get_number(object, key);

    printf("%.0f %s%s", count, noun, count == 1 ? "" : "s");
}

static void print_span(const json_t *report)
{
    say_label(TONE_STRONG, json_get_text(report, "battery"));
    say_count(report, "rows", "row");
    say_span(" over ", json_get_number(report, "duration_s"), "");
    if (json_get_text(report, "start")[0])
        printf(", %s to %s", format_moment(json_get_text(report, "start"), 0).text,
               format_moment(json_get_text(report, "end"), 0).text);
    putchar('\n');
    say_label(TONE_PLAIN, "columns");
    say(TONE_PLAIN, "%s", json_get_text(report, "columns"));
    putchar('\n');
    if (json_get_number(report, "gaps") > 0) {
        say_label(TONE_WARNING, "gaps");
        say_count(report, "gaps", "gap");
        say_span(", ", json_get_number(report, "gap_s"),
                 " in all, with no current counted; see --max-gap\n");
    }
}

static void print_charge(const json_t *report)
{
    static const char *const flows[][3] = { { "in", "charged_ah", "charged_kwh" },
                                            { "out", "discharged_ah", "discharged_kwh" } };

    say_label(TONE_PLAIN, "charge");
    printf("%.0f %% ±%.0f at the start, %.0f %% ±%.0f at the end, %.0f %% at the lowest\n",
           json_get_number(report, "start_soc_pct"), json_get_number(report, "start_soc_error_pct"),
           json_get_number(report, "end_soc_pct"), json_get_number(report, "end_soc_error_pct"),
           json_get_number(report, "min_soc_pct"));
    for (size_t i = 0; i < ARRAY_SIZE(flows) && !isnan(json_get_number(report, flows[i][1])); i++) {
        say_label(TONE_PLAIN, flows[i][0]);
        printf("%.2f Ah, %.3f kWh\n", json_get_number(report, flows[i][1]),
               json_get_number(report, flows[i][2]));
    }
    say_label(TONE_PLAIN, "cycles");
    printf("%.0f", json_get_number(report, "cycles"));
    if (json_get_number(report, "cycles") > 0)
        printf(", %.1f Ah deep on average", json_get_number(report, "average_discharge_ah"));
    printf("; the deepest discharge was %.1f Ah\n",
           json_get_number(report, "deepest_discharge_ah"));
}

static void print_largest(const json_t *spikes, const char *base, const char *peak,
                          const char *unit)
{
    const json_t *largest = json_object_get(spikes, "largest");

    for (size_t i = 0; i < json_array_size(largest) && i < SPIKES_SHOWN; i++) {
        const json_t *spike = json_array_get(largest, i);

        say_label(TONE_PLAIN, "");
        printf("%9s  from %.2f to %.2f %s", when(spike).text, json_get_number(spike, base),
               json_get_number(spike, peak), unit);
        if (!isnan(json_get_number(spike, "duration_s")))
            printf(" for %g s", json_get_number(spike, "duration_s"));
        putchar('\n');
    }
}

static void print_spikes(const json_t *report)
{
    const json_t *of_voltage = json_object_get(report, "voltage_spikes");
    const json_t *of_current = json_object_get(report, "current_spikes");

    say_label(TONE_PLAIN, "spikes");
    printf("%.0f of the voltage", json_get_number(of_voltage, "count"));
    if (!isnan(json_get_number(report, "min_current_a")))
        printf(", %.0f of the current", json_get_number(of_current, "count"));
    putchar('\n');
    print_largest(of_voltage, "base_v", "peak_v", "V");
    print_largest(of_current, "base_a", "peak_a", "A");
}

static void print_starts(const json_t *report)
{
    const json_t *starts = json_object_get(report, "starts");
    double count = json_get_number(report, "start_count");

    if (count == 0)
        return;
    say_label(TONE_PLAIN, "engine");
    say_count(report, "start_count", "start");
    putchar('\n');
    for (size_t i = 0; i < json_array_size(starts) && i < STARTS_SHOWN; i++) {
        say_label(TONE_PLAIN, "");
        printf("%9s  ", when(json_array_get(starts, i)).text);
        say_start(json_array_get(starts, i));
        putchar('\n');
    }
    if (count > STARTS_SHOWN) {
        say_label(TONE_PLAIN, "");
        printf("and %.0f more; --json lists up to %d\n", count - STARTS_SHOWN, REPLAY_STARTS_KEPT);
    }
}

static void print_cutoff(const json_t *report)
{
    const json_t *cutoff = json_object_get(report, "cutoff");
    bool acted = json_get_number(cutoff, "cuts") > 0;

    say_label(acted ? TONE_BAD : TONE_PLAIN, "cut-off");
    printf("below %.2f V for %g s: ", json_get_number(cutoff, "voltage_v"),
           json_get_number(cutoff, "delay_s"));
    if (!acted) {
        puts("it would not have acted");
        return;
    }
    say_count(cutoff, "cuts", "cut");
    say_span(", with the load off for ", json_get_number(cutoff, "load_off_s"), "\n");
    say_label(TONE_PLAIN, "");
    puts("After a cut, the log no longer shows what would have followed.");
}

static void print_events(const json_t *report)
{
    const json_t *events = json_object_get(report, "events");
    double count = json_get_number(report, "event_count");

    say_label(TONE_PLAIN, "alerts");
    printf(count > 0 ? "%.0f\n" : "none\n", count);
    for (size_t i = 0; i < json_array_size(events) && i < EVENTS_SHOWN; i++) {
        const json_t *event = json_array_get(events, i);

        say_label(TONE_PLAIN, "");
        say(TONE_PLAIN, "%9s  %s", when(event).text, json_get_text(event, "text"));
        putchar('\n');
    }
    if (count > EVENTS_SHOWN) {
        say_label(TONE_PLAIN, "");
        printf("and %.0f more; --json lists up to %d\n", count - EVENTS_SHOWN, REPLAY_EVENTS_KEPT);
    }
}

static void print_warnings(const json_t *report)
{
    const json_t *warning;
    size_t i;

    json_array_foreach (json_object_get(report, "warnings"), i, warning) {
        say_label(TONE_WARNING, "warning");
        say(TONE_PLAIN, "%s", json_string_value(warning));
        putchar('\n');
    }
}

void report_print(const json_t *report)
{
    print_span(report);
    print_charge(report);
    say_extremes(report);
    print_spikes(report);
    print_starts(report);
    print_cutoff(report);
    print_events(report);
    print_warnings(report);
}
