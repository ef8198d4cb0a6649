#include "history/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "history/archive.h"

#define PATIENCE_MS MINUTES(1)

enum {
    STATE,
    STATE_LOG,
    HISTORY,
    HISTORY_LOG
};

static const char *const names[BACKUP_FILES] = {
    DATABASE_NAME,
    DATABASE_NAME "-wal",
    HISTORY_FILE_NAME,
    HISTORY_FILE_NAME "-wal",
};

struct backup {
    struct history *history;
    unsigned char *state;
    int log_fd;
    int64_t sizes[BACKUP_FILES];
    int file;
    int64_t offset;
};

/* A file that is absent is empty. */
static int measure(const char *path, int *fd, int64_t *bytes, struct error *error)
{
    struct stat status;

    if (*fd < 0)
        *fd = open(path, O_RDONLY | O_CLOEXEC);
    if (*fd < 0 && errno == ENOENT)
        return 0;
    if (*fd < 0 || fstat(*fd, &status) < 0)
        return error_set(error, "cannot read %s: %m", path);
    *bytes = status.st_size;
    return 0;
}

struct backup *backup_start(struct store *store, struct history *history, struct error *error)
{
    struct backup *backup = allocate(sizeof(*backup));
    char log[PATH_MAX];

    *backup = (struct backup){ history, .log_fd = -1 };
    text_format(log, sizeof(log), "%s-wal", history->path);

    /* If the disk is too full for this, the log is copied instead. */
    if (history->writable)
        sqlite3_wal_checkpoint_v2(history->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    backup->state = store_export(store, &backup->sizes[STATE], error);
    if (!backup->state ||
        measure(history->path, &history->fd, &backup->sizes[HISTORY], error) < 0 ||
        measure(log, &backup->log_fd, &backup->sizes[HISTORY_LOG], error) < 0) {
        backup_end(backup);
        return NULL;
    }
    history->frozen_until_ms = clock_now_ms() + PATIENCE_MS;
    return backup;
}

void backup_end(struct backup *backup)
{
    if (!backup)
        return;
    backup->history->frozen_until_ms = 0;
    if (backup->log_fd >= 0)
        close(backup->log_fd);
    sqlite3_free(backup->state);
    free(backup);
}

struct backup_file backup_file(const struct backup *backup, int index)
{
    return (struct backup_file){ names[index], backup->sizes[index] };
}

int backup_read(struct backup *backup, unsigned char *buffer, size_t size, struct error *error)
{
    if (!archive_is_frozen(backup->history))
        return error_set(error, "the backup has lapsed; start it again");
    backup->history->frozen_until_ms = clock_now_ms() + PATIENCE_MS;

    for (; backup->file < BACKUP_FILES && backup->offset == backup->sizes[backup->file];
         backup->file++)
        backup->offset = 0;
    if (backup->file == BACKUP_FILES)
        return 0;

    ssize_t count = (ssize_t)earlier((int64_t)size, backup->sizes[backup->file] - backup->offset);
    if (backup->file == STATE)
        memcpy(buffer, backup->state + backup->offset, (size_t)count);
    else
        count = pread(backup->file == HISTORY ? backup->history->fd : backup->log_fd, buffer,
                      (size_t)count, backup->offset);
    if (count <= 0)
        return error_set(error, "cannot read %s: %s", names[backup->file],
                         count ? strerror(errno) : "it has shrunk");
    backup->offset += count;
    return (int)count;
}
