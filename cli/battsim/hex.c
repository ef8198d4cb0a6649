#include "battsim/hex.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

enum {
    AT_COUNT,
    AT_ADDRESS_HIGH,
    AT_ADDRESS_LOW,
    AT_TYPE,
    AT_DATA
};
enum {
    TYPE_DATA = 0,
    TYPE_END = 1,
    TYPE_START_SEGMENT = 3
};

#define RECORD_SIZE (AT_DATA + UINT8_MAX + 1)

static bool decode(const char *text, uint8_t record[RECORD_SIZE])
{
    size_t length = 0;
    unsigned sum = 0;

    if (*text++ != ':')
        return false;
    for (; length < RECORD_SIZE && isxdigit((uint8_t)text[0]) && isxdigit((uint8_t)text[1]);
         text += 2) {
        record[length] = (uint8_t)strtoul((char[]){ text[0], text[1], '\0' }, NULL, 16);
        sum += record[length++];
    }
    return !*text && length > AT_DATA && length == AT_DATA + record[AT_COUNT] + 1U && !(sum & 0xFF);
}

static int load(FILE *file, uint8_t *memory, size_t size, struct error *error)
{
    char line[2 * RECORD_SIZE + sizeof(":\r\n")];
    uint8_t record[RECORD_SIZE];
    int lowest = INT_MAX;

    for (int number = 1; fgets(line, sizeof(line), file); number++) {
        if (!decode(text_trim(line), record))
            return error_set(error, "line %d is not an Intel HEX record", number);

        int address = record[AT_ADDRESS_HIGH] << 8 | record[AT_ADDRESS_LOW];

        if (record[AT_TYPE] == TYPE_END && lowest != INT_MAX)
            return lowest;
        if (record[AT_TYPE] == TYPE_START_SEGMENT)
            continue;
        if (record[AT_TYPE] != TYPE_DATA || (size_t)address + record[AT_COUNT] > size)
            return error_set(error, "line %d is not code for an ATmega328P", number);
        memcpy(memory + address, record + AT_DATA, record[AT_COUNT]);
        if (address < lowest)
            lowest = address;
    }
    return error_set(error, "the file is cut short");
}

int hex_load(const char *path, uint8_t *memory, size_t size, struct error *error)
{
    FILE *file = fopen(path, "re");

    if (!file)
        return error_set(error, "cannot read %s: %m", path);

    int lowest = load(file, memory, size, error);

    fclose(file);
    return lowest < 0 ? error_prefix(error, "%s", path) : lowest;
}
