#include "store/db.h"

#include "base/clock.h"
#include "base/duration.h"

#define TEXTS_REMEMBERED 500

#define GET_FACT "SELECT value FROM facts WHERE name = ?"
#define SET_FACT "REPLACE INTO facts VALUES (?, ?)"

int64_t store_get_number(struct store *store, const char *name)
{
    sqlite3_stmt *row = db_query(store, GET_FACT, "t", name);
    int64_t number = 0;

    while (db_next(store, row))
        number = sqlite3_column_int64(row, 0);
    return number;
}

bool store_set_number(struct store *store, const char *name, int64_t number)
{
    return db_write(store, SET_FACT, "ti", name, number);
}

int64_t store_get_time(struct store *store, const char *name)
{
    sqlite3_stmt *row = db_query(store, GET_FACT, "t", name);
    int64_t time_ms = NEVER;

    while (db_next(store, row))
        time_ms = clock_unstamp(db_text(row, 0), NULL);
    return time_ms;
}

void store_set_time(struct store *store, const char *name, int64_t past_ms)
{
    db_write(store, SET_FACT, "tt", name, clock_stamp(past_ms).text);
}

bool store_note_text(struct store *store, int64_t fingerprint)
{
    sqlite3_stmt *row =
        db_query(store, "SELECT 1 FROM texts_seen WHERE fingerprint = ?", "i", fingerprint);
    bool seen = false;

    while (db_next(store, row))
        seen = true;
    if (seen)
        return false;

    store_begin(store);
    db_write(store, "INSERT INTO texts_seen (fingerprint) VALUES (?)", "i", fingerprint);
    db_write(store, "DELETE FROM texts_seen WHERE position <= last_insert_rowid() - ?", "i",
             (int64_t)TEXTS_REMEMBERED);
    store_commit(store);
    return true;
}
