/* The texts that have yet to leave. */
#pragma once

#include "core/letter.h"
#include "store/store.h"

/* A letter that is saved again keeps its place in the order. */
bool store_save_letter(struct store *store, const struct letter *letter);
void store_delete_letter(struct store *store, int64_t id);

/* Oldest first. */
void store_visit_letters(struct store *store,
                         void (*visit)(void *context, const struct letter *letter), void *context);
