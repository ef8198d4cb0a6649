#include "store/db.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

#define FILE_NAME       "battmon.db"
#define BUSY_TIMEOUT_MS 250

/* A commit is on the card when it returns, and costs one append. */
#define PRAGMAS                                                                                    \
    "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"              \
    "PRAGMA wal_autocheckpoint = 250; PRAGMA cache_size = -512"

static int open_database(struct store *store, const char *path)
{
    int code = sqlite3_open(path, &store->db);

    if (code == SQLITE_OK) {
        sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
        code = db_migrate(store->db);
    }
    if (code == SQLITE_OK)
        code = sqlite3_exec(store->db, PRAGMAS, NULL, NULL, NULL);
    if (code != SQLITE_OK) {
        sqlite3_close(store->db);
        store->db = NULL;
    }
    return code;
}

static int set_aside(const char *path, char aside[PATH_MAX])
{
    static const char *const companions[] = { "-wal", "-shm", "-journal" };
    char from[PATH_MAX], to[PATH_MAX];
    int number = 0;

    do
        text_format(aside, PATH_MAX, "%s.damaged-%d", path, ++number);
    while (access(aside, F_OK) == 0);

    for (size_t i = 0; i < ARRAY_SIZE(companions); i++) {
        text_format(from, sizeof(from), "%s%s", path, companions[i]);
        text_format(to, sizeof(to), "%s%s", aside, companions[i]);
        rename(from, to);
    }
    return rename(path, aside);
}

static void open_or_do_without(struct store *store, const char *directory)
{
    char path[PATH_MAX], aside[PATH_MAX];

    text_format(path, sizeof(path), "%s/" FILE_NAME, directory);
    int code = open_database(store, path);

    if ((code == SQLITE_CORRUPT || code == SQLITE_NOTADB) && set_aside(path, aside) == 0) {
        error_set(&store->standing, "the database was damaged, and is kept as %s", aside);
        code = open_database(store, path);
    }
    if (code == SQLITE_OK)
        return;

    error_set(&store->standing, "cannot use %s (%s); nothing will outlive a restart", path,
              code == DB_TOO_NEW ? "a newer battmond wrote it" : sqlite3_errstr(code));
    store->in_memory = true;
    open_database(store, ":memory:");
    must(store->db);
}

struct store *store_open(const char *directory, struct error *error)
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
    open_or_do_without(store, directory);
    return store;
}

void store_close(struct store *store)
{
    sqlite3_close(store->db);
    if (store->lock_fd >= 0)
        close(store->lock_fd);
    free(store);
}

const char *store_problem(const struct store *store)
{
    if (store->last_write.text[0])
        return store->last_write.text;
    return store->standing.text[0] ? store->standing.text : NULL;
}
