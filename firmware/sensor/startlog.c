#include "sensor/startlog.h"

#include <string.h>

#include "sensor/nvm.h"
#include "sensor/window.h"

/* Boards in the field hold this address. The other records lie below it. */
#define FIRST_ADDRESS 256

_Static_assert(FIRST_ADDRESS + BOARD_START_SLOTS * sizeof(struct start_slot) <= NVM_SIZE,
               "the ring must fit the EEPROM");

static uint16_t address_of(uint32_t number)
{
    return (uint16_t)(FIRST_ADDRESS + number % BOARD_START_SLOTS * sizeof(struct start_slot));
}

void startlog_read(uint8_t index, struct start_slot *slot)
{
    nvm_read(address_of(index), slot, sizeof(*slot));
    if (get_long(&slot->summary[START_NUMBER]) % BOARD_START_SLOTS != index ||
        !crc_is_right((const uint8_t *)slot, sizeof(*slot)))
        memset(slot, 0, sizeof(*slot));
}

static void note_draft(struct startlog *log)
{
    uint32_t number = get_long(&log->draft.summary[START_NUMBER]);

    if (number > log->newest) {
        log->newest = number;
        log->identity = log->draft.summary[START_LOG];
    }
}

void startlog_load(struct startlog *log)
{
    memset(log, 0, sizeof(*log));
    for (uint8_t index = 0; index < BOARD_START_SLOTS; index++) {
        startlog_read(index, &log->draft);
        note_draft(log);
    }
}

uint32_t startlog_add(struct startlog *log)
{
    uint16_t *summary = log->draft.summary;

    put_long(&summary[START_NUMBER], log->newest + 1);
    summary[START_LOG] = log->identity ? log->identity : summary[START_EPOCH];
    crc_append((uint8_t *)&log->draft, sizeof(log->draft.summary));
    log->is_writing = true;
    log->written = 0;
    return log->newest + 1;
}

void startlog_work(struct startlog *log)
{
    while (log->is_writing && nvm_is_idle()) {
        if (log->written < sizeof(log->draft)) {
            nvm_write((uint16_t)(address_of(log->newest + 1) + log->written),
                      ((const uint8_t *)&log->draft)[log->written]);
            log->written++;
        } else {
            log->is_writing = false;
            note_draft(log);
        }
    }
}
