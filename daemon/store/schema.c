/* The schema's version is the number of steps applied. A released step is never edited. */
#include "store/db.h"

#include "store/file.h"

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

int db_migrate(sqlite3 *db)
{
    return db_apply_steps(db, steps, (int)ARRAY_SIZE(steps));
}
