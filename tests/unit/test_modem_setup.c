#include "unit/check.h"

#include "sms/modem_private.h"

static void an_absent_modem_is_looked_for_ever_less_often(void **state)
{
    (void)state;
    assert_int_equal(modem_setup_absence_pause_ms(1), SECONDS(1));
    assert_int_equal(modem_setup_absence_pause_ms(30), SECONDS(1));
    assert_int_equal(modem_setup_absence_pause_ms(31), SECONDS(2));
    assert_int_equal(modem_setup_absence_pause_ms(33), SECONDS(8));
    assert_int_equal(modem_setup_absence_pause_ms(1000000), SECONDS(15));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_absent_modem_is_looked_for_ever_less_often),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
