/* The schema's version is the number of steps applied. A released step is never edited. */
#include "store/db.h"

#include "base/text.h"

/* A "stamp" is the text that clock_stamp() makes. */
static const char *const steps[] = {
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;"

    "CREATE TABLE batteries ("
    "  name TEXT PRIMARY KEY, device TEXT NOT NULL, saved_stamp TEXT NOT NULL) WITHOUT ROWID;"

    "CREATE TABLE battery_state ("
    "  battery TEXT REFERENCES batteries ON DELETE CASCADE, name TEXT, value,"
    "  PRIMARY KEY (battery, name)) WITHOUT ROWID;"

    "CREATE TABLE adjustments ("
    "  battery TEXT, key TEXT, value TEXT NOT NULL, file_value TEXT NOT NULL,"
    "  PRIMARY KEY (battery, key)) WITHOUT ROWID;"

    "CREATE TABLE events ("
    "  id INTEGER PRIMARY KEY, unix_ms INTEGER NOT NULL, battery TEXT NOT NULL,"
    "  type TEXT NOT NULL, text TEXT NOT NULL, voltage_v REAL, soc_pct REAL);"

    "CREATE TABLE outbox ("
    "  position INTEGER PRIMARY KEY, id INTEGER NOT NULL UNIQUE, recipient TEXT NOT NULL,"
    "  kind TEXT NOT NULL, battery TEXT NOT NULL, event TEXT NOT NULL, repeats INTEGER NOT NULL,"
    "  text TEXT NOT NULL, text_stamp TEXT NOT NULL,"
    "  recovery TEXT NOT NULL, recovery_stamp TEXT NOT NULL, foretold INTEGER NOT NULL);"

    "CREATE TABLE texts_seen (position INTEGER PRIMARY KEY, fingerprint INTEGER NOT NULL);",
};

static int read_version(sqlite3 *db, int *version)
{
    sqlite3_stmt *statement;
    int code = sqlite3_prepare_v2(db, "PRAGMA user_version", -1, &statement, NULL);

    if (code != SQLITE_OK)
        return code;
    *version = sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int(statement, 0) : 0;
    return sqlite3_finalize(statement);
}

static int apply(sqlite3 *db, int step)
{
    char finish[64];
    int code = sqlite3_exec(db, "BEGIN IMMEDIATE", NULL, NULL, NULL);

    text_format(finish, sizeof(finish), "PRAGMA user_version = %d; COMMIT", step + 1);
    if (code == SQLITE_OK)
        code = sqlite3_exec(db, steps[step], NULL, NULL, NULL);
    return code == SQLITE_OK ? sqlite3_exec(db, finish, NULL, NULL, NULL) : code;
}

int db_migrate(sqlite3 *db)
{
    int version = 0, code = read_version(db, &version);

    if (version < 0 || version > (int)ARRAY_SIZE(steps))
        return DB_TOO_NEW;
    for (; code == SQLITE_OK && version < (int)ARRAY_SIZE(steps); version++)
        code = apply(db, version);
    return code;
}
