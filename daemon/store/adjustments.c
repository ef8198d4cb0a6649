#include "store/adjustments.h"

#include "base/text.h"
#include "store/db.h"

bool store_save_adjustments(struct store *store, const char *battery,
                            const struct adjustments *adjustments)
{
    store_begin(store);
    db_write(store, "DELETE FROM adjustments WHERE battery = ?", "t", battery);
    for (int i = 0; i < adjustments->count; i++) {
        const struct adjustment *item = &adjustments->items[i];

        db_write(store, "INSERT INTO adjustments VALUES (?, ?, ?, ?)", "tttt", battery, item->key,
                 item->value, item->file_value);
    }
    return store_commit(store);
}

void store_load_adjustments(struct store *store, const char *battery,
                            struct adjustments *adjustments)
{
    sqlite3_stmt *row =
        db_query(store, "SELECT key, value, file_value FROM adjustments WHERE battery = ? LIMIT ?",
                 "ti", battery, (int64_t)ADJUSTMENTS_MAX);

    adjustments->count = 0;
    while (db_next(store, row)) {
        struct adjustment *item = &adjustments->items[adjustments->count++];

        text_copy(item->key, sizeof(item->key), db_text(row, 0));
        text_copy(item->value, sizeof(item->value), db_text(row, 1));
        text_copy(item->file_value, sizeof(item->file_value), db_text(row, 2));
    }
}
