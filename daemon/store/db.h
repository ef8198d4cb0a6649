/* What the store's own files share. */
#pragma once

#include <limits.h>
#include <stddef.h>

#include <sqlite3.h>

#include "base/log.h"
#include "store/store.h"

struct store {
    sqlite3 *db;
    char path[PATH_MAX], refuge[PATH_MAX];
    int lock_fd;

    /* The present transaction. */
    int depth;
    sqlite3_str *writes; /* as SQL; NULL if there are none yet */

    /* While the disk fails, the database is a copy in memory. */
    bool in_memory;
    bool may_write_back; /* the copy is whole, so the file may be replaced by it */
    int disk_failures;
    int64_t retry_ms;

    struct error damage, trouble; /* empty if there is none */
    struct log_repeat repeat;
};

/*
 * `types` has a letter for each parameter: t for text, i for int64_t, d for double (NAN is NULL).
 * The statement may be NULL, which db_next() takes as having no rows.
 */
sqlite3_stmt *db_query(struct store *store, const char *sql, const char *types, ...);

/* Steps to the next row. After the last one it frees the statement and returns false. */
bool db_next(struct store *store, sqlite3_stmt *statement);

/* Returns as store_commit(). No query may be open, and none sees it before the commit. */
bool db_write(struct store *store, const char *sql, const char *types, ...);

/* NULL reads as an empty text, and as NAN. */
const char *db_text(sqlite3_stmt *statement, int column);
double db_double(sqlite3_stmt *statement, int column);

/* Brings the database to the present schema. Returns an SQLite code, or DB_TOO_NEW. */
int db_migrate(sqlite3 *db);

/* Keeps the copy in memory where a restart will find it. */
void db_take_refuge(struct store *store);

/* After a failure: replaces a damaged file, or else carries on in memory with what can be read. */
void db_recover(struct store *store, int code);

/* Writes the memory back to the file, if that works by now. */
void db_return_to_disk(struct store *store);
