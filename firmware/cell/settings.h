/* A module's settings, kept in the form in which the ring carries them, and their EEPROM. */
#pragma once

#include <stdint.h>

#include "cell/packet.h"

#define SETTINGS_SIZE (2 * PACKET_SLOT_VERSION)

/* The bypass voltage of a module whose EEPROM is damaged. It does not balance. */
#define SETTINGS_NO_BYPASS 0

struct settings {
    uint8_t slots[SETTINGS_SIZE];
    uint8_t bank;
};

uint16_t settings_word(const struct settings *settings, enum packet_setting slot);
float settings_float(const struct settings *settings, enum packet_setting slot);

/* Takes each value that is in its safe range. Zero, PACKET_KEEP and NaN never are. */
void settings_change(struct settings *settings, const uint8_t slots[SETTINGS_SIZE]);

/* A blank EEPROM gives the defaults. A damaged one gives them with SETTINGS_NO_BYPASS. */
void settings_load(struct settings *settings);

/* Afterwards the settings are what the EEPROM really holds. */
void settings_save(struct settings *settings);
