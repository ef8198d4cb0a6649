#include "store/password.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "base/textfile.h"
#include "store/db.h"

#define FILE_MAX_BYTES 1024

static void locate(const struct store *store, const char *name, char path[PATH_MAX])
{
    int folder_length = (int)(strlen(store->path) - strlen(DATABASE_NAME));

    text_format(path, PATH_MAX, "%.*s%s", folder_length, store->path, name);
}

int store_read_password(const struct store *store, char **hash, struct error *error)
{
    char path[PATH_MAX];
    bool guessed;

    locate(store, PASSWORD_FILE_NAME, path);
    *hash = NULL;
    if (access(path, F_OK) < 0 && errno == ENOENT)
        return 0;
    *hash = textfile_read(path, FILE_MAX_BYTES, &guessed, error);
    return *hash ? 1 : -1;
}

static bool write_draft(const char *path, const char *hash)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

    if (fd < 0)
        return false;

    bool written = dprintf(fd, "%s\n", hash) > 0 && fsync(fd) == 0;
    return close(fd) == 0 && written;
}

int store_write_password(const struct store *store, const char *hash, struct error *error)
{
    char path[PATH_MAX], draft[PATH_MAX];

    locate(store, PASSWORD_FILE_NAME, path);
    locate(store, PASSWORD_FILE_NAME ".new", draft);
    if (!hash && unlink(path) < 0 && errno != ENOENT)
        return error_set(error, "cannot remove %s: %m", path);
    if (hash && (!write_draft(draft, hash) || rename(draft, path) < 0)) {
        error_set(error, "cannot write %s: %m", path);
        unlink(draft);
        return -1;
    }

    locate(store, ".", path);
    int folder = open(path, O_RDONLY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    return 0;
}
