/* Switches the test load, for a pulse that it measures or for a discharge that is on lease. */
#pragma once

#include <stdbool.h>

#include "sensor/registers.h"
#include "sensor/window.h"

struct average {
    float voltage_uv, current_ua;
    uint16_t blocks;
};

/* Starts zeroed. */
struct testload {
    bool is_on;
    uint8_t state; /* enum test_state */
    uint16_t number;
    uint16_t rest_ms;
    int32_t floor_uv;
    uint8_t low_blocks;
    uint32_t left_ms; /* of the lease, or of the pulse and the time before it */
    uint16_t pulse_ms;
    bool lacks_current;
    struct average before, during;
};

bool testload_order_is_valid(const uint16_t *order);

/* Takes a valid order. Returns false, and changes nothing, if it is too soon for another test. */
bool testload_obey(struct testload *test, const uint16_t *order);

/* Call for each block. `reading` is NULL if the board cannot vouch for it. */
void testload_step(struct testload *test, const struct reading *reading, bool cranking,
                   uint16_t elapsed_ms);

/* Fills the registers at INPUT_TEST. */
void testload_report(const struct testload *test, uint16_t *registers);
