#include "fuzz/fuzz.h"

#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/process.h"
#include "base/serial.h"

#define FOLDER_DEPTH_MAX 4

__typeof__(serial_open) __wrap_serial_open;
__typeof__(process_start) __wrap_process_start;

static struct path folder;
static int near_end = -1;

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, condition);
    abort();
}

struct input take_bytes(struct input *input, size_t count)
{
    struct input taken = { input->bytes, count < input->size ? count : input->size };

    input->bytes += taken.size;
    input->size -= taken.size;
    return taken;
}

uint8_t take_byte(struct input *input)
{
    return input->size ? *take_bytes(input, 1).bytes : 0;
}

uint16_t take_word(struct input *input)
{
    unsigned low = take_byte(input);

    return (uint16_t)(low | (unsigned)take_byte(input) << 8);
}

char *take_text(struct input *input)
{
    char *text = must(strndup((const char *)input->bytes, input->size));

    take_bytes(input, strlen(text) + 1);
    return text;
}

struct path fuzz_path(const char *name)
{
    struct path path;

    require(text_format(path.text, sizeof(path.text), "%s/%s", folder.text, name));
    return path;
}

/* Some file systems flush a file that is truncated and written again, so it is made anew. */
struct path fuzz_write(const char *name, const void *bytes, size_t size)
{
    struct path path = fuzz_path(name);

    unlink(path.text);

    FILE *file = must(fopen(path.text, "we"));
    require(fwrite(bytes, 1, size, file) == size);
    require(fclose(file) == 0);
    return path;
}

int fuzz_plug_port(void)
{
    int ends[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    near_end = ends[0];
    return ends[1];
}

void fuzz_unplug_port(int fd)
{
    close(fd);
    if (near_end >= 0)
        close(near_end);
    near_end = -1;
}

int __wrap_serial_open(const char *device, int baud, struct error *error)
{
    int fd = near_end;

    if (fd < 0)
        return error_set(error, "nothing is plugged into %s", device);
    near_end = -1;
    return fd;
}

int __wrap_process_start(struct process *process, const char *const *arguments,
                         const char *const *variables, int64_t limit_ms, struct error *error)
{
    fuzz_fail(__FILE__, __LINE__, "no program is started");
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder.text, remove_entry, FOLDER_DEPTH_MAX, FTW_DEPTH | FTW_PHYS);
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    const char *parent = getenv("TMPDIR");

    text_format(folder.text, sizeof(folder.text), "%s/fuzz-XXXXXX", parent ? parent : "/tmp");
    require(mkdtemp(folder.text));
    atexit(remove_folder);
    signal(SIGPIPE, SIG_IGN);
    fuzz_start();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    fuzz_one(&(struct input){ bytes, size });
    return 0;
}
