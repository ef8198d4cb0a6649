/* Keeps the chip's EEPROM in a file, as a raw image. */
#pragma once

#include <stdio.h>

#include "battsim/chip.h"

/* Zeroed, it keeps nothing. */
struct eeprom {
    FILE *file;
    uint8_t saved[CHIP_EEPROM_SIZE];
};

/* Fills memory from the file, unless that is new or empty. */
int eeprom_open(struct eeprom *eeprom, const char *path, uint8_t *memory, struct error *error);

/* Writes only if something has changed. */
int eeprom_save(struct eeprom *eeprom, const uint8_t *memory, struct error *error);

void eeprom_close(struct eeprom *eeprom);
