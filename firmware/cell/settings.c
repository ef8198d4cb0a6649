#include "cell/settings.h"

#include <stdbool.h>
#include <string.h>

#include "cell/frame.h"
#include "cell/hardware.h"

#define LAYOUT 1 /* not 0, because a record of zeros has the right CRC */
#define ERASED 0xFF
#define COPIES 2

struct record {
    uint8_t layout;
    struct settings settings;
    uint8_t crc[2];
};

static const struct range {
    uint8_t slot;
    float initial, min, max;
} ranges[] = {
    { PACKET_SLOT_LOAD_OHM, 3.4F, 1, 100 },         { PACKET_SLOT_CALIBRATION, 1, 0.95F, 1.05F },
    { PACKET_SLOT_MV_PER_COUNT, 4.4F, 4.4F, 4.4F }, /* the circuit fixes it */
    { PACKET_SLOT_BYPASS_C, 60, 20, 85 },           { PACKET_SLOT_BYPASS_MV, 4200, 3400, 4400 },
    { PACKET_SLOT_BOARD_BETA, 3950, 3300, 4600 },   { PACKET_SLOT_CELL_BETA, 3950, 3300, 4600 },
};

#define RANGES_END (ranges + sizeof(ranges) / sizeof(ranges[0]))

static bool is_float(uint8_t slot)
{
    return slot < PACKET_SLOT_BYPASS_C;
}

static float get(const uint8_t *slots, uint8_t slot)
{
    float value;

    if (!is_float(slot))
        return frame_get_word(slots + 2 * slot);
    memcpy(&value, slots + 2 * slot, sizeof(value));
    return value;
}

static void put(uint8_t *slots, uint8_t slot, float value)
{
    if (is_float(slot))
        memcpy(slots + 2 * slot, &value, sizeof(value));
    else
        frame_put_word(slots + 2 * slot, (uint16_t)value);
}

uint16_t settings_word(const struct settings *settings, enum packet_setting slot)
{
    return frame_get_word(settings->slots + 2 * slot);
}

float settings_float(const struct settings *settings, enum packet_setting slot)
{
    return get(settings->slots, (uint8_t)slot);
}

void settings_change(struct settings *settings, const uint8_t slots[SETTINGS_SIZE])
{
    for (const struct range *range = ranges; range < RANGES_END; range++) {
        float value = get(slots, range->slot);

        if (value >= range->min && value <= range->max)
            put(settings->slots, range->slot, value);
    }
}

static uint16_t crc_of(const struct record *record)
{
    return frame_crc((const uint8_t *)record, offsetof(struct record, crc));
}

static bool read_copy(uint8_t copy, struct record *record)
{
    hardware_read_eeprom((uint8_t)(copy * sizeof(*record)), record, sizeof(*record));
    return record->layout == LAYOUT && frame_get_word(record->crc) == crc_of(record);
}

/* One after the other, so that a loss of power leaves one of them whole. */
static void write_copies(const struct record *record)
{
    for (uint8_t copy = 0; copy < COPIES; copy++)
        hardware_write_eeprom((uint8_t)(copy * sizeof(*record)), record, sizeof(*record));
}

static bool is_blank(void)
{
    uint8_t bytes[COPIES * sizeof(struct record)];

    hardware_read_eeprom(0, bytes, sizeof(bytes));
    for (size_t i = 0; i < sizeof(bytes); i++)
        if (bytes[i] != ERASED)
            return false;
    return true;
}

void settings_load(struct settings *settings)
{
    struct record record;

    settings->bank = 0;
    for (const struct range *range = ranges; range < RANGES_END; range++)
        put(settings->slots, range->slot, range->initial);
    if (is_blank())
        return;
    put(settings->slots, PACKET_SLOT_BYPASS_MV, SETTINGS_NO_BYPASS);
    for (uint8_t copy = 0; copy < COPIES; copy++) {
        if (read_copy(copy, &record)) {
            settings_change(settings, record.settings.slots);
            settings->bank = record.settings.bank;
            write_copies(&record); /* mends the other, if it differs */
            return;
        }
    }
}

void settings_save(struct settings *settings)
{
    struct record record = { .layout = LAYOUT };

    memcpy(&record.settings, settings, sizeof(*settings));
    frame_put_word(record.crc, crc_of(&record));
    write_copies(&record);
    settings_load(settings);
}
