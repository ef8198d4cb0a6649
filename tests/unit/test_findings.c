/* The stored starts and measurements stay within their bounds. */
#include "check.h"

#include <stdlib.h>
#include <unistd.h>

#include <sqlite3.h>

#include "base/text.h"
#include "store/findings.h"

#define MOST_BYTES ((int64_t)512 * 1024)

struct shelf {
    char folder[32];
    struct store *store;
};

static int open_shelf(void **state)
{
    static struct shelf shelf;
    struct error error;

    text_copy(shelf.folder, sizeof(shelf.folder), "/tmp/battmon-XXXXXX");
    shelf.store = mkdtemp(shelf.folder) ? store_open(shelf.folder, "", &error) : NULL;
    *state = &shelf;
    return shelf.store ? 0 : -1;
}

static int close_shelf(void **state)
{
    struct shelf *shelf = *state;
    char path[64];

    store_close(shelf->store);
    text_format(path, sizeof(path), "%s/" DATABASE_NAME, shelf->folder);
    return unlink(path) || rmdir(shelf->folder);
}

static void assert_small(struct store *store)
{
    struct error error;
    int64_t bytes;

    sqlite3_free(store_export(store, &bytes, &error));
    assert_in_range(bytes, 1, MOST_BYTES);
}

static void the_oldest_starts_and_traces_give_way(void **state)
{
    struct store *store = ((struct shelf *)*state)->store;
    static struct stored_start starts[STARTS_KEPT + 1];
    static struct start_trace trace = { .count = START_TRACE_POINTS };
    const int made = STARTS_KEPT + 7;

    for (int i = 0; i < trace.count; i++)
        trace.points[i] = (struct start_point){ (float)i / 100, 10.25F, i ? -150.5F : NAN };
    store_begin(store);
    for (int i = 0; i < made; i++)
        store_add_start(store, "car", &(struct start_report){ .start = start_at(i) }, true, &trace);
    store_commit(store);

    assert_int_equal(store_load_starts(store, "car", INT64_MAX, starts, STARTS_KEPT + 1),
                     STARTS_KEPT);
    assert_int_equal(starts[0].number, made);
    assert_true(isnan(starts[0].report.start.resistance_ohm));
    assert_true(starts[TRACES_KEPT - 1].has_trace && !starts[TRACES_KEPT].has_trace);
    store_load_trace(store, "car", made, &trace);
    assert_int_equal(trace.count, START_TRACE_POINTS);
    assert_true(isnan(trace.points[0].current_a) && trace.points[1].current_a == -150.5F);
    assert_small(store);
}

static void years_of_measurements_are_thinned_but_keep_their_trend(void **state)
{
    struct store *store = ((struct shelf *)*state)->store;
    struct trend_source source = { .kind = MEASUREMENT_LOAD_STEP };
    struct trend_point months[60];

    store_begin(store);
    for (int day = 0; day < 4 * 365; day++)
        store_add_measurement(
            store, "car",
            &(struct measurement){ .time_ms = DAYS(day), .kind = source.kind, .normalised = day });
    store_commit(store);

    struct measurement *list = store_load_measurements(store, "car", &source.count);
    source.list = list;
    assert_in_range(source.count, 366, 416);
    assert_true(list[source.count - 1].normalised == 4 * 365 - 1);
    assert_in_range(trend_by_month(&source, months, ARRAY_SIZE(months)), 36, 38);
    assert_small(store);
    free(list);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(the_oldest_starts_and_traces_give_way, open_shelf,
                                        close_shelf),
        cmocka_unit_test_setup_teardown(years_of_measurements_are_thinned_but_keep_their_trend,
                                        open_shelf, close_shelf),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
