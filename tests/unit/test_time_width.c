/* What can go wrong with times on a 32-bit host. */
#include <time.h>

#include "base/timer.h"
#include "check.h"

static void time_goes_on_after_2038(void **state)
{
    assert_int_equal(sizeof(time_t), sizeof(int64_t));
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    *(int64_t *)context = clock_now_ms();
}

static void libevent_waits_for_a_fraction_of_a_second(void **state)
{
    struct event_base *loop = event_base_new();
    int64_t start_ms = clock_now_ms(), fired_ms = 0;
    struct event *timer = evtimer_new(loop, on_timer, &fired_ms);

    timer_set(timer, start_ms + 200);
    event_base_dispatch(loop);
    event_free(timer);
    event_base_free(loop);
    /* libevent's clock is a coarse one. */
    assert_in_range(fired_ms - start_ms, 150, MINUTES(1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(time_goes_on_after_2038),
        cmocka_unit_test(libevent_waits_for_a_fraction_of_a_second),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
