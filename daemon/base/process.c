#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/duration.h"
#include "base/memory.h"

static size_t count(const char *const *strings)
{
    size_t length = 0;

    while (strings && strings[length])
        length++;
    return length;
}

static const char **environment_with(const char *const *variables)
{
    size_t ours = count(variables), inherited = count((const char *const *)environ);
    const char **environment = allocate((ours + inherited + 1) * sizeof(*environment));

    for (size_t i = 0; i < ours + inherited; i++)
        environment[i] = i < ours ? variables[i] : environ[i - ours];
    return environment;
}

int process_start(struct process *process, const char *const *arguments,
                  const char *const *variables, int64_t limit_ms, struct error *error)
{
    const char **environment = environment_with(variables);
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    pid_t pid;

    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

    int failure = posix_spawnp(&pid, arguments[0], &actions, &attributes, (char *const *)arguments,
                               (char *const *)environment);

    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    free(environment);
    if (failure) {
        errno = failure;
        return error_set(error, "cannot be run: %m");
    }
    *process = (struct process){ pid, clock_now_ms(), limit_ms };
    return 0;
}

int process_check(struct process *process, struct error *error)
{
    bool overdue = clock_now_ms() - process->started_ms >= process->limit_ms;
    int status;
    pid_t ended = waitpid(process->pid, &status, WNOHANG);

    if (ended == 0) {
        if (overdue)
            kill(-process->pid, SIGKILL);
        return 1;
    }
    process->pid = 0;
    if (ended < 0)
        return error_set(error, "was lost: %m");
    if (WIFEXITED(status) && WEXITSTATUS(status) == 0)
        return 0;
    if (WIFEXITED(status))
        return error_set(error, "exited with status %d", WEXITSTATUS(status));
    if (overdue)
        return error_set(error, "did not finish within %s",
                         duration_format(process->limit_ms).text);
    return error_set(error, "was ended by signal %d", WTERMSIG(status));
}

int process_finish(struct process *process, struct error *error)
{
    int result = 0;

    while (process->pid && (result = process_check(process, error)) > 0)
        poll(NULL, 0, PROCESS_CHECK_MS);
    return result;
}
