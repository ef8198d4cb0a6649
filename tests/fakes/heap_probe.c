/* Keeps two 64-bit numbers in the file that HEAP_PROBE names: the live heap, and SQLite's part. */
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "heap.h"
#include "preload.h"

#define PERIOD_MS 200

static int fd;

static void *report(void *unused)
{
    long long (*sqlite_bytes)(void) = dlsym(RTLD_DEFAULT, "sqlite3_memory_used");

    for (;; poll(NULL, 0, PERIOD_MS)) {
        const uint64_t bytes[] = { heap_bytes(), (uint64_t)sqlite_bytes() };

        if (pwrite(fd, bytes, sizeof(bytes), 0) < 0)
            return unused;
    }
}

__attribute__((constructor)) static void start(void)
{
    const char *path = getenv("HEAP_PROBE");
    pthread_attr_t attributes;
    pthread_t thread;
    sigset_t all;

    if (!path)
        return;
    fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    unsetenv("HEAP_PROBE"); /* The program's children load this library too. */

    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &all);
    pthread_create(&thread, &attributes, report, NULL);
    pthread_attr_destroy(&attributes);
}
