/* What the module's logic needs of its board. The chip provides these, and so do the tests. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define HARDWARE_COUNTS 1024

/* Means of several conversions, in ADC counts. */
struct counts {
    float voltage;
    float board_ntc, cell_ntc;
};

/* Powers the sensors, lets them settle and reads them. */
struct counts hardware_measure(void);

void hardware_set_dump(bool on);

void hardware_read_eeprom(uint8_t address, void *bytes, uint8_t count);

/* Only a byte that differs is written. */
void hardware_write_eeprom(uint8_t address, const void *bytes, uint8_t count);
