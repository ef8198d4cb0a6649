#include "base/macros.h"
#include "core/chemistry.h"
#include "unit/check.h"

static void every_preset_rises_and_reads_both_ways(void **state)
{
    for (enum chemistry_id id = 0; id < CHEMISTRY_COUNT; id++) {
        struct rest_curve curve = chemistry_get(id)->curve;

        assert_null(rest_curve_prepare(&curve));
        for (int pct = 0; pct <= 100; pct++)
            assert_near(rest_curve_soc(&curve, rest_curve_volts(&curve, pct / 100.0)), pct / 100.0,
                        1e-9);
    }
}

static void measured_points_are_sorted_and_their_dips_levelled(void **state)
{
    struct rest_curve curve = { 4, { { 100, 3.4 }, { 60, 3.298 }, { 40, 3.302 }, { 0, 3.0 } } };

    assert_null(rest_curve_prepare(&curve));
    assert_near(rest_curve_volts(&curve, 0.4), 3.3, 1e-9);
    assert_near(rest_curve_volts(&curve, 0.6), 3.3, 1e-9);
    assert_near(rest_curve_soc(&curve, 3.15), 0.2, 1e-9);
    assert_near(rest_curve_soc(&curve, 3.3), 0.5, 0.101);
    assert_near(rest_curve_soc(&curve, 2), 0, 0);
    assert_near(rest_curve_soc(&curve, 4), 1, 0);
}

static void a_bad_curve_is_refused_with_its_cause(void **state)
{
    static const struct {
        struct rest_curve curve;
        const char *cause;
    } rows[] = {
        { { 1, { { 0, 3 } } }, "2 to 256" },
        { { 2, { { 0, 3 }, { 101, 4 } } }, "0 to 100" },
        { { 2, { { 0, 11 }, { 100, 13 } } }, "one cell" },
        { { 2, { { 0, NAN }, { 100, 4 } } }, "one cell" },
        { { 3, { { 0, 3 }, { 0, 3.1 }, { 100, 4 } } }, "twice" },
        { { 2, { { 0, 3 }, { 1, 4 } } }, "90 % or more" },
        { { 2, { { 0, 4 }, { 100, 3 } } }, "must rise" },
        { { 4, { { 0, 3 }, { 40, 3.7 }, { 60, 3.6 }, { 100, 4 } } }, "falls" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
        struct rest_curve curve = rows[i].curve;
        const char *problem = rest_curve_prepare(&curve);

        assert_contains(problem ? problem : "", rows[i].cause);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_preset_rises_and_reads_both_ways),
        cmocka_unit_test(measured_points_are_sorted_and_their_dips_levelled),
        cmocka_unit_test(a_bad_curve_is_refused_with_its_cause),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
