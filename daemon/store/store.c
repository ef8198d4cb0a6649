/* Where the database lives: in its file, or in memory while the file is of no use. */
#include "store/db.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/duration.h"
#include "base/memory.h"
#include "base/text.h"
#include "store/file.h"

#define FIRST_RETRY_MS   SECONDS(1)
#define LONGEST_RETRY_MS MINUTES(5)

/* A commit is on the card when it returns, and costs one append. */
#define PRAGMAS                                                                                    \
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"              \
    "PRAGMA wal_autocheckpoint = 250; PRAGMA cache_size = -256"

static int open_file(const char *path, sqlite3 **db)
{
    int code = db_file_open(path, db);

    if (code == SQLITE_OK)
        code = db_file_check(*db);
    if (code == SQLITE_OK)
        code = db_migrate(*db);
    if (code == SQLITE_OK)
        code = sqlite3_exec(*db, PRAGMAS, NULL, NULL, NULL);
    if (code != SQLITE_OK) {
        db_file_abandon(*db);
        *db = NULL;
    }
    return code;
}

static bool is_empty(const char *path, bool if_absent)
{
    struct stat status;

    return stat(path, &status) < 0 ? if_absent && errno == ENOENT : status.st_size == 0;
}

static bool has_refuge(const struct store *store)
{
    struct stat status;

    return lstat(store->refuge, &status) == 0 && S_ISREG(status.st_mode) &&
           status.st_uid == geteuid() && status.st_size > 0;
}

void db_take_refuge(struct store *store)
{
    int fd = open(store->refuge, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    sqlite3 *refuge = NULL;
    struct stat status;

    if (fd < 0)
        return;
    bool is_ours = fstat(fd, &status) == 0 && status.st_uid == geteuid();
    close(fd);
    if (is_ours && db_file_open(store->refuge, &refuge) == SQLITE_OK)
        db_copy(store->db, refuge);
    sqlite3_close(refuge);
}

static void leave_disk(struct store *store, int code)
{
    sqlite3 *copy;

    sqlite3_open(":memory:", &copy);
    const char *source = has_refuge(store) ? store->refuge : store->path;
    store->may_write_back = code != DB_TOO_NEW && (is_empty(source, true) ||
                                                   db_file_read(source, must(copy)) == SQLITE_OK);
    if (db_migrate(copy) != SQLITE_OK) {
        sqlite3_close(copy);
        sqlite3_open(":memory:", &copy);
        db_migrate(must(copy));
        store->may_write_back = false;
    }
    sqlite3_exec(copy, "PRAGMA foreign_keys = ON", NULL, NULL, NULL);

    store->db = copy;
    store->in_memory = true;
    store->retry_ms =
        clock_now_ms() + backoff_ms(FIRST_RETRY_MS, ++store->disk_failures, LONGEST_RETRY_MS);
    error_set(&store->trouble, "cannot write %s (%s); a reboot would lose what is new", store->path,
              db_explain(code));
    log_repeated(&store->repeat, LOG_ERR, "%s", store->trouble.text);
}

void db_return_to_disk(struct store *store)
{
    sqlite3 *file;

    store->retry_ms =
        clock_now_ms() + backoff_ms(FIRST_RETRY_MS, ++store->disk_failures, LONGEST_RETRY_MS);
    if (!store->may_write_back || open_file(store->path, &file) != SQLITE_OK)
        return;
    if (db_copy(store->db, file) != SQLITE_OK) {
        db_file_abandon(file);
        return;
    }
    sqlite3_close(store->db);
    store->db = file;
    store->in_memory = false;
    unlink(store->refuge);
    store->trouble.text[0] = '\0';
    log_line(LOG_NOTICE, "the database can be written again");
}

/* In the order of the schema, which has parents before their children. */
static void salvage(struct store *store, const char *damaged)
{
    sqlite3_stmt *table = NULL;
    sqlite3 *old;

    sqlite3_open(":memory:", &old);
    sqlite3_exec(must(old), DB_FORGIVE_LENGTH, NULL, NULL, NULL);
    if (db_file_read(damaged, old) == SQLITE_OK)
        table = db_query(store,
                         "SELECT name FROM sqlite_schema WHERE type = 'table'"
                         " AND name NOT GLOB 'sqlite_*' ORDER BY rowid",
                         "");
    while (table && db_next(store, table))
        db_copy_rows(old, store->db, db_text(table, 0));
    sqlite3_close(old);
}

void db_recover(struct store *store, int code)
{
    char aside[PATH_MAX];

    db_file_abandon(store->db);
    store->db = NULL;
    if (!db_is_damage(code) || db_file_set_aside(store->path, aside) < 0) {
        leave_disk(store, code);
        return;
    }

    error_set(&store->damage, "the database was damaged, and is kept as %s", aside);
    code = open_file(store->path, &store->db);
    if (code != SQLITE_OK)
        leave_disk(store, code);
    salvage(store, aside);
}

/* An empty file is what a power cut leaves, and a refuge is newer than the file. */
static void open_or_do_without(struct store *store)
{
    int code = is_empty(store->path, false) ? SQLITE_CORRUPT : open_file(store->path, &store->db);

    if (code != SQLITE_OK)
        db_recover(store, code);
    if (!store->in_memory && has_refuge(store)) {
        sqlite3_close(store->db);
        store->db = NULL;
        leave_disk(store, SQLITE_FULL);
        db_return_to_disk(store);
    }
}

struct store *store_open(const char *directory, const char *refuge, struct error *error)
{
    mkdir(directory, 0700);
    int lock_fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (lock_fd >= 0 && flock(lock_fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        close(lock_fd);
        error_set(error, "another battmond is using %s; stop it, or give --state-dir", directory);
        return NULL;
    }

    struct store *store = allocate(sizeof(*store));
    store->lock_fd = lock_fd;
    text_format(store->path, sizeof(store->path), "%s/" DATABASE_NAME, directory);
    text_copy(store->refuge, sizeof(store->refuge), refuge);
    open_or_do_without(store);
    return store;
}

void store_close(struct store *store)
{
    if (store->in_memory)
        db_return_to_disk(store);
    sqlite3_close(store->db);
    if (store->lock_fd >= 0)
        close(store->lock_fd);
    free(store);
}

const char *store_trouble(const struct store *store)
{
    return store->trouble.text[0] ? store->trouble.text : NULL;
}

const char *store_damage(const struct store *store)
{
    return store->damage.text[0] ? store->damage.text : NULL;
}
