/* Each battery's memory, a row for each field. */
#pragma once

#include "config/config.h"
#include "core/battery_memory.h"
#include "store/store.h"

/* `now_ms` is the time that the memory describes. */
void store_save_battery(struct store *store, const char *name, const char *device,
                        const struct battery_memory *memory, int64_t now_ms);

/* Returns false, and a blank memory, for a battery that was never saved. */
bool store_load_battery(struct store *store, const char *name, struct battery_memory *memory);

/* A new name on an old device is a battery that has been renamed. Gives its old name, or none. */
void store_former_name(struct store *store, const struct settings *settings, int index,
                       char name[BATTERY_NAME_SIZE]);
