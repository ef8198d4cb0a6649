/* Writes the daemon's files into a tar archive, which appears only once it is whole. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "api/protocol.h"
#include "base/base64.h"
#include "base/memory.h"
#include "base/text.h"
#include "battctl/battctl.h"
#include "battctl/screen.h"

#define BLOCK_BYTES      512
#define MEMBER_BYTES_MAX 077777777777

/* POSIX's ustar header. Its numbers are octal text. */
struct tar_header {
    char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8], type;
    char link[100], magic[6], version[2], user[32], group[32], rest[183];
};
_Static_assert(sizeof(struct tar_header) == BLOCK_BYTES, "a header is one block");

static const char zeros[2 * BLOCK_BYTES];

struct transfer {
    const struct invocation *invocation;
    json_t *id;
    FILE *file;
    int64_t bytes;
    unsigned char piece[BACKUP_PIECE_BYTES];
};

static int put(struct transfer *transfer, const void *bytes, size_t count, struct error *error)
{
    transfer->bytes += (int64_t)count;
    if (fwrite(bytes, 1, count, transfer->file) == count)
        return 0;
    return error_set(error, "cannot write %s: %m", transfer->invocation->operands[0]);
}

static struct tar_header make_header(const char *name, int64_t bytes)
{
    struct tar_header header = { .mode = "0000600",
                                 .uid = "0000000",
                                 .gid = "0000000",
                                 .type = '0',
                                 .magic = "ustar",
                                 .version = { '0', '0' },
                                 .user = "battmon",
                                 .group = "battmon" };
    unsigned sum = 0;

    text_copy(header.name, sizeof(header.name), name);
    text_format(header.size, sizeof(header.size), "%011llo", (unsigned long long)bytes);
    text_format(header.mtime, sizeof(header.mtime), "%011llo", (unsigned long long)time(NULL));
    memset(header.checksum, ' ', sizeof(header.checksum));
    for (size_t i = 0; i < sizeof(header); i++)
        sum += ((const unsigned char *)&header)[i];
    text_format(header.checksum, sizeof(header.checksum), "%06o", sum);
    return header;
}

/* Returns the size of the next piece, 0 after the last, or -1. */
static ssize_t fetch(struct transfer *transfer, struct error *error)
{
    json_t *result =
        ask(transfer->invocation,
            json_pack("{ss sO?}", "command", "backup_read", "id", transfer->id), error);

    if (!result)
        return -1;

    ssize_t count =
        base64_decode(json_get_text(result, "data"), transfer->piece, sizeof(transfer->piece));
    json_decref(result);
    return count < 0 ? error_set(error, "battmond sent a piece that is not Base64") : count;
}

static int copy_member(struct transfer *transfer, const json_t *member, struct error *error)
{
    int64_t left = json_integer_value(json_object_get(member, "bytes"));
    struct tar_header header = make_header(json_get_text(member, "name"), left);

    if (left > MEMBER_BYTES_MAX)
        return error_set(error, "%s is over 8 GB; stop battmond, and copy its folder", header.name);
    if (put(transfer, &header, sizeof(header), error) < 0)
        return -1;
    while (left > 0) {
        ssize_t count = fetch(transfer, error);

        if (count == 0 || count > left)
            return error_set(error, "battmond sent %s at the wrong length", header.name);
        if (count < 0 || put(transfer, transfer->piece, (size_t)count, error) < 0)
            return -1;
        left -= count;
    }
    return put(transfer, zeros, (size_t)(-transfer->bytes & (BLOCK_BYTES - 1)), error);
}

static int write_archive(struct transfer *transfer, struct error *error)
{
    json_t *backup = ask(transfer->invocation, request_new(transfer->invocation, "backup"), error);
    const json_t *members = json_object_get(backup, "files");
    int result = backup ? 0 : -1;

    transfer->id = json_object_get(backup, "id");
    for (size_t i = 0; result == 0 && i < json_array_size(members); i++)
        result = copy_member(transfer, json_array_get(members, i), error);

    /* Reading past the end lets the daemon write its history again. */
    if (result == 0 && fetch(transfer, error) < 0)
        result = -1;
    json_decref(backup);
    return result < 0 ? -1 : put(transfer, zeros, sizeof(zeros), error);
}

static int write_file(struct transfer *transfer, const char *path, struct error *error)
{
    char draft[PATH_MAX];
    struct stat status;

    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return error_set(error, "%s is not a plain file; name one, or give - for a pipe", path);
    if (access(path, F_OK) == 0 && !transfer->invocation->options[OPTION_REPLACE])
        return error_set(error, "%s exists; give --replace, or another name", path);

    errno = ENAMETOOLONG;
    int fd = text_format(draft, sizeof(draft), "%s.XXXXXX", path) ? mkstemp(draft) : -1;
    if (fd < 0)
        return error_set(error, "cannot write %s: %m", path);

    transfer->file = must(fdopen(fd, "w"));
    int result = write_archive(transfer, error);
    if (result == 0 && (fflush(transfer->file) != 0 || fsync(fd) < 0 || rename(draft, path) < 0))
        result = error_set(error, "cannot write %s: %m", path);
    fclose(transfer->file);
    if (result < 0)
        unlink(draft);
    return result;
}

static void report(const struct invocation *invocation, int64_t bytes)
{
    const char *path = invocation->operands[0];
    json_t *result = json_pack("{so sI}", "file", json_text(path), "bytes", (json_int_t)bytes);

    if (invocation->options[OPTION_JSON]) {
        print_json(result, false);
    } else {
        say(TONE_PLAIN, "Saved state and history in %s (%.1f MB).", path, (double)bytes / 1e6);
        putchar('\n');
    }
    json_decref(result);
}

int run_backup(const struct invocation *invocation)
{
    const char *path = invocation->operands[0];
    bool is_piped = !strcmp(path, "-");
    struct error error;

    if (is_piped && (invocation->options[OPTION_JSON] || isatty(STDOUT_FILENO)))
        return usage_error("backup - writes an archive, so it needs a pipe and takes no --json");

    struct transfer *transfer = allocate(sizeof(*transfer));
    transfer->invocation = invocation;
    transfer->file = stdout;

    int result = is_piped ? write_archive(transfer, &error) : write_file(transfer, path, &error);
    if (result == 0 && !is_piped)
        report(invocation, transfer->bytes);
    free(transfer);
    return result < 0 ? print_failure(invocation, error.text) : EXIT_SUCCESS;
}
