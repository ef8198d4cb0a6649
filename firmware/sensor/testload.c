#include "sensor/testload.h"

/* A pulse ends with the first block below the floor. A discharge rides out a quarter of a second.
 */
#define DISCHARGE_LOW_BLOCKS 32

#define CURRENT_FITTED (FLAG_LOW_RANGE_FITTED | FLAG_HIGH_RANGE_FITTED)

static bool is_running(const struct testload *test)
{
    return test->state == TEST_PULSING || test->state == TEST_DISCHARGING;
}

static void end(struct testload *test, enum test_state state)
{
    test->is_on = false;
    test->state = (uint8_t)state;
}

bool testload_order_is_valid(const uint16_t *order)
{
    uint16_t kind = order[ORDER_KIND], length = order[ORDER_LENGTH];
    uint32_t floor_mv = get_long(&order[ORDER_FLOOR_MV]);

    if (kind == ORDER_STOP)
        return true;
    if (kind > ORDER_RENEW || floor_mv < BOARD_MIN_FLOOR_MV || floor_mv > BOARD_MAX_FLOOR_MV)
        return false;
    return kind == ORDER_PULSE ? length >= BOARD_MIN_PULSE_MS && length <= BOARD_MAX_PULSE_MS
                               : length >= 1 && length <= BOARD_MAX_LEASE_S;
}

bool testload_obey(struct testload *test, const uint16_t *order)
{
    uint16_t kind = order[ORDER_KIND], length = order[ORDER_LENGTH];

    if (kind == ORDER_STOP) {
        if (is_running(test))
            end(test, TEST_STOPPED);
        return true;
    }
    if (kind != ORDER_RENEW) {
        uint16_t number = (uint16_t)(test->number + 1);

        if (is_running(test) || test->rest_ms)
            return false;
        *test = (struct testload){ .number = number };
        test->state = kind == ORDER_PULSE ? TEST_PULSING : TEST_DISCHARGING;
    }
    if (kind == ORDER_PULSE) {
        test->pulse_ms = length;
        test->left_ms = length + length / 2U;
    } else if (test->state == TEST_DISCHARGING) {
        test->left_ms = length * UINT32_C(1000);
    } else {
        return true;
    }
    test->floor_uv = (int32_t)get_long(&order[ORDER_FLOOR_MV]) * 1000;
    return true;
}

static void average_add(struct average *average, const struct reading *reading)
{
    float share = 1.0F / ++average->blocks;

    average->voltage_uv += ((float)reading->voltage.mean - average->voltage_uv) * share;
    average->current_ua += ((float)reading->current.mean - average->current_ua) * share;
}

/* Half of its length is measured before it, and then its second half. */
static void measure_pulse(struct testload *test, const struct reading *reading)
{
    if (!(reading->flags & CURRENT_FITTED) || reading->flags & FLAG_CURRENT_CLIPPED)
        test->lacks_current = true;
    if (!test->is_on)
        average_add(&test->before, reading);
    else if (test->left_ms < test->pulse_ms / 2U)
        average_add(&test->during, reading);
}

static bool is_at_floor(struct testload *test, const struct reading *reading)
{
    if (reading->voltage.mean >= test->floor_uv) {
        test->low_blocks = 0;
        return false;
    }
    return test->state == TEST_PULSING || !test->is_on ||
           ++test->low_blocks == DISCHARGE_LOW_BLOCKS;
}

static void run(struct testload *test, const struct reading *reading, uint16_t elapsed_ms)
{
    bool is_pulse = test->state == TEST_PULSING;

    test->left_ms = test->left_ms > elapsed_ms ? test->left_ms - elapsed_ms : 0;
    if (is_pulse)
        measure_pulse(test, reading);
    if (!test->left_ms)
        end(test, is_pulse && test->during.blocks ? TEST_DONE : TEST_LAPSED);
    else
        test->is_on = !is_pulse || test->left_ms <= test->pulse_ms;
}

void testload_step(struct testload *test, const struct reading *reading, bool cranking,
                   uint16_t elapsed_ms)
{
    if (!test->is_on)
        test->rest_ms = test->rest_ms > elapsed_ms ? (uint16_t)(test->rest_ms - elapsed_ms) : 0;
    if (!is_running(test))
        return;

    /* Clipped, the voltage is surely above the floor, but a pulse cannot be measured. */
    if (!reading || reading->flags & FLAG_OPEN_WIRE ||
        (test->state == TEST_PULSING && reading->flags & FLAG_VOLTAGE_CLIPPED))
        end(test, TEST_BLIND);
    else if (is_at_floor(test, reading))
        end(test, TEST_AT_FLOOR);
    else if (cranking)
        end(test, TEST_CRANKED);
    else
        run(test, reading, elapsed_ms);
    if (test->is_on)
        test->rest_ms = BOARD_TEST_REST_MS;
}

static void put_average(uint16_t *registers, const struct average *average, bool lacks_current)
{
    put_long(registers, (uint32_t)(int32_t)average->voltage_uv);
    put_long(registers + 2,
             (uint32_t)(lacks_current ? BOARD_NO_CURRENT : (int32_t)average->current_ua));
}

void testload_report(const struct testload *test, uint16_t *registers)
{
    registers[TEST_STATE] = test->state;
    registers[TEST_NUMBER] = test->number;
    registers[TEST_REST_MS] = test->rest_ms;
    registers[TEST_SCALE_MS] = (uint16_t)(test->pulse_ms - test->pulse_ms / 4);
    put_average(&registers[TEST_BEFORE_UV], &test->before, test->lacks_current);
    put_average(&registers[TEST_DURING_UV], &test->during, test->lacks_current);
}
