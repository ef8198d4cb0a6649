#include "battsim/eeprom.h"

#include <errno.h>
#include <string.h>

int eeprom_open(struct eeprom *eeprom, const char *path, uint8_t *memory, struct error *error)
{
    eeprom->file = fopen(path, "r+e");
    if (!eeprom->file && errno == ENOENT)
        eeprom->file = fopen(path, "w+xe");
    if (!eeprom->file)
        return error_set(error, "cannot open %s: %m", path);

    size_t size = fread(eeprom->saved, 1, CHIP_EEPROM_SIZE, eeprom->file);

    if (size && (size < CHIP_EEPROM_SIZE || fgetc(eeprom->file) != EOF))
        return error_set(error, "%s is not an EEPROM image of %d bytes", path, CHIP_EEPROM_SIZE);
    memcpy(memory, eeprom->saved, size);
    return 0;
}

int eeprom_save(struct eeprom *eeprom, const uint8_t *memory, struct error *error)
{
    if (!eeprom->file || memcmp(eeprom->saved, memory, CHIP_EEPROM_SIZE) == 0)
        return 0;
    memcpy(eeprom->saved, memory, CHIP_EEPROM_SIZE);
    if (fseek(eeprom->file, 0, SEEK_SET) < 0 ||
        fwrite(memory, CHIP_EEPROM_SIZE, 1, eeprom->file) != 1 || fflush(eeprom->file) != 0)
        return error_set(error, "cannot save the EEPROM: %m");
    return 0;
}

void eeprom_close(struct eeprom *eeprom)
{
    if (eeprom->file)
        fclose(eeprom->file);
}
