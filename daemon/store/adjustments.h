/* The settings of each battery that were changed at run time. */
#pragma once

#include "config/config.h"
#include "store/store.h"

bool store_save_adjustments(struct store *store, const char *battery,
                            const struct adjustments *adjustments);
void store_load_adjustments(struct store *store, const char *battery,
                            struct adjustments *adjustments);
