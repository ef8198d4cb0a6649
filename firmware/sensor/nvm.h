/* The EEPROM, as the log of starts needs it. The chip provides these, and so does the test rig. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define NVM_SIZE 1024

/* Waits up to 3.4 ms for a write that is under way. */
void nvm_read(uint16_t address, void *bytes, uint8_t count);

/* Call only while it is idle. Only a byte that differs wears it. */
void nvm_write(uint16_t address, uint8_t byte);

bool nvm_is_idle(void);
