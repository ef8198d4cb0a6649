#include "sensor/crc.h"

#define POLYNOMIAL 0xA001U

static uint16_t crc_of(const uint8_t *bytes, size_t length)
{
    uint16_t crc = 0xFFFF;

    while (length--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc & 1 ? (crc >> 1) ^ POLYNOMIAL : crc >> 1);
    }
    return crc;
}

size_t crc_append(uint8_t *bytes, size_t length)
{
    uint16_t crc = crc_of(bytes, length);

    bytes[length] = (uint8_t)crc;
    bytes[length + 1] = (uint8_t)(crc >> 8);
    return length + CRC_SIZE;
}

bool crc_is_right(const uint8_t *bytes, size_t length)
{
    return crc_of(bytes, length) == 0;
}
