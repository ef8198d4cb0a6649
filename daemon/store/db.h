/* What the store's own files share. */
#pragma once

#include <stddef.h>

#include <sqlite3.h>

#include "base/log.h"
#include "store/store.h"

struct store {
    sqlite3 *db;
    int lock_fd;
    int depth;
    bool failed; /* a write of the present transaction */
    bool in_memory;
    struct error standing;   /* from opening */
    struct error last_write; /* empty if it worked */
    struct log_repeat repeat;
};

/*
 * `types` has a letter for each parameter: t for text, i for int64_t, d for double (NAN is NULL).
 * The statement may be NULL, which db_next() takes as having no rows.
 */
sqlite3_stmt *db_query(struct store *store, const char *sql, const char *types, ...);

/* Steps to the next row. After the last one it frees the statement and returns false. */
bool db_next(struct store *store, sqlite3_stmt *statement);

bool db_write(struct store *store, const char *sql, const char *types, ...);

/* NULL reads as an empty text, and as NAN. */
const char *db_text(sqlite3_stmt *statement, int column);
double db_double(sqlite3_stmt *statement, int column);

/* Brings the database to the present schema. Returns an SQLite code, or DB_TOO_NEW. */
int db_migrate(sqlite3 *db);
#define DB_TOO_NEW (-1)
