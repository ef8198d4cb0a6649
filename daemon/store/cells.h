/* What has been learned of each cell of a pack. */
#pragma once

#include "core/cell_health.h"
#include "store/store.h"

void store_save_cells(struct store *store, const char *battery, const struct cell_memory *memory);
void store_load_cells(struct store *store, const char *battery, struct cell_memory *memory);
