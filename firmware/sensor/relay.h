/* The state of the relay pin. It is one byte, which boards in the field hold in EEPROM. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum relay_level {
    RELAY_FLOATING,
    RELAY_LOW,
    RELAY_HIGH,
};

struct relay {
    uint8_t level : 7;       /* enum relay_level */
    bool moved_by_board : 1; /* since the coil was last written */
};

_Static_assert(sizeof(struct relay) == 1, "the EEPROM has one byte for it");
