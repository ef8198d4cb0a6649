/* Runs demo.sh on the programs that lie beside this one. */
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "battsim/battsim.h"

static const char usage[] =
    "Usage: battsim demo\n"
    "A simulated battery runs down, is cut off, and comes back. It takes about a minute.\n";

/* From the program's folder: in a build, and once installed. */
static const char *const scripts[] = { "demo.sh", "../share/battmon/demo.sh" };

/* Returns only if it fails. */
static void run_script(struct error *error)
{
    char program[PATH_MAX] = "", script[PATH_MAX];

    if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0) {
        error_set(error, "cannot tell where battsim is: %m");
        return;
    }

    const char *folder = dirname(program);

    signal(SIGPIPE, SIG_DFL);
    for (size_t i = 0; i < ARRAY_SIZE(scripts); i++)
        if (text_format(script, sizeof(script), "%s/%s", folder, scripts[i]))
            execl(script, script, folder, (char *)NULL);
    error_set(error, "cannot run %s: %m", script);
}

int demo_main(int argc, char **argv)
{
    struct error error;

    if (argc == 2 && strcmp(argv[1], "--help") == 0) {
        fputs(usage, stdout);
        return EXIT_SUCCESS;
    }
    if (argc > 1) {
        error_set(&error, "demo takes no arguments");
        return battsim_fail(EXIT_USAGE, &error);
    }
    run_script(&error);
    return battsim_fail(EXIT_FAILURE, &error);
}
