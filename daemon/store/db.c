#include "store/db.h"

#include <math.h>
#include <stdarg.h>

static void note_failure(struct store *store)
{
    store->failed = true;
    error_set(&store->last_write, "the database fails (%s); a restart would lose what is new",
              sqlite3_errmsg(store->db));
    log_repeated(&store->repeat, LOG_ERR, "%s", store->last_write.text);
}

static sqlite3_stmt *prepare(struct store *store, const char *sql, const char *types,
                             va_list values)
{
    sqlite3_stmt *statement;

    if (sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL) != SQLITE_OK) {
        note_failure(store);
        return NULL;
    }
    for (int i = 0; types[i]; i++) {
        if (types[i] == 't')
            sqlite3_bind_text(statement, i + 1, va_arg(values, const char *), -1, SQLITE_TRANSIENT);
        else if (types[i] == 'i')
            sqlite3_bind_int64(statement, i + 1, va_arg(values, int64_t));
        else
            sqlite3_bind_double(statement, i + 1, va_arg(values, double));
    }
    return statement;
}

sqlite3_stmt *db_query(struct store *store, const char *sql, const char *types, ...)
{
    va_list values;

    va_start(values, types);
    sqlite3_stmt *statement = prepare(store, sql, types, values);
    va_end(values);
    return statement;
}

bool db_next(struct store *store, sqlite3_stmt *statement)
{
    int code = statement ? sqlite3_step(statement) : SQLITE_DONE;

    if (code == SQLITE_ROW)
        return true;
    if (code != SQLITE_DONE)
        note_failure(store);
    sqlite3_finalize(statement);
    return false;
}

static void run(struct store *store, const char *sql)
{
    db_next(store, db_query(store, sql, ""));
}

void store_begin(struct store *store)
{
    if (store->depth++ == 0)
        store->failed = false;
}

bool store_commit(struct store *store)
{
    if (--store->depth > 0 || sqlite3_get_autocommit(store->db))
        return !store->failed;

    if (!store->failed)
        run(store, "COMMIT");
    if (store->failed) {
        sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
        return false;
    }
    if (store->last_write.text[0])
        log_line(LOG_NOTICE, "the database works again");
    store->last_write.text[0] = '\0';
    store->repeat.count = 0;
    return true;
}

bool db_write(struct store *store, const char *sql, const char *types, ...)
{
    va_list values;

    store_begin(store);
    if (!store->failed && sqlite3_get_autocommit(store->db))
        run(store, "BEGIN IMMEDIATE");
    if (!store->failed) {
        va_start(values, types);
        db_next(store, prepare(store, sql, types, values));
        va_end(values);
    }
    return store_commit(store);
}

const char *db_text(sqlite3_stmt *statement, int column)
{
    const unsigned char *text = sqlite3_column_text(statement, column);

    return text ? (const char *)text : "";
}

double db_double(sqlite3_stmt *statement, int column)
{
    return sqlite3_column_type(statement, column) == SQLITE_NULL
               ? NAN
               : sqlite3_column_double(statement, column);
}
