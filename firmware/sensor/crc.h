/* Modbus's CRC-16, which also guards the EEPROM. It follows the data, low byte first. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CRC_SIZE 2

/* Returns the length with the CRC. */
size_t crc_append(uint8_t *bytes, size_t length);

/* The length includes the CRC. */
bool crc_is_right(const uint8_t *bytes, size_t length);
