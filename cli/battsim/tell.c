#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "battsim/battsim.h"
#include "battsim/console.h"

#define PATIENCE_S 30
#define USAGE      "battsim tell SOCKET COMMAND [ARGUMENT]..."
#define REFUSAL    "error: "

static int join_words(char *line, size_t size, int count, char **words, struct error *error)
{
    for (int i = 0; i < count; i++)
        if (!text_append(line, size, "%s%s", i ? " " : "", words[i]))
            return error_set(error, "a command has at most %zu bytes", size - 1);
    if (strchr(line, '\n'))
        return error_set(error, "a command is one line");
    if (!*text_trim(line))
        return error_set(error, "usage: " USAGE);
    return 0;
}

static int exchange(const char *path, const char *line, char *answer, int size, struct error *error)
{
    const struct timeval patience = { .tv_sec = PATIENCE_S };
    int fd = console_connect(path, error);

    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    dprintf(fd, "%s\n", line);

    FILE *stream = must(fdopen(fd, "r"));
    bool answered = fgets(answer, size, stream);

    fclose(stream);
    if (!answered)
        return error_set(error, "%s gave no answer", path);
    if (strncmp(answer, REFUSAL, strlen(REFUSAL)) == 0)
        return error_set(error, "%s", text_trim(answer + strlen(REFUSAL)));
    return 0;
}

int tell_main(int argc, char **argv)
{
    char line[CONSOLE_LINE_SIZE] = "";
    char answer[CONSOLE_LINE_SIZE + sizeof("ok \n")];
    struct error error;

    if (argc == 2 && strcmp(argv[1], "--help") == 0) {
        puts("Usage: " USAGE "\n"
             "Sends one command to a battsim that was started with --control SOCKET, and prints\n"
             "the answer. The command \"help\" lists the others.");
        return EXIT_SUCCESS;
    }
    if (join_words(line, sizeof(line), argc - 2, argv + 2, &error) < 0)
        return battsim_fail(EXIT_USAGE, &error);
    if (exchange(argv[1], line, answer, sizeof(answer), &error) < 0)
        return battsim_fail(EXIT_FAILURE, &error);
    fputs(answer, stdout);
    return EXIT_SUCCESS;
}
