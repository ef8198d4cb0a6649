#include "sensor/nvm.h"

#include <avr/eeprom.h>

void nvm_read(uint16_t address, void *bytes, uint8_t count)
{
    eeprom_read_block(bytes, (const void *)address, count);
}

void nvm_write(uint16_t address, uint8_t byte)
{
    eeprom_update_byte((uint8_t *)address, byte);
}

bool nvm_is_idle(void)
{
    return eeprom_is_ready();
}
