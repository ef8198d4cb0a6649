/* Runs a demo's script on the programs that lie beside this one. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "battsim/battsim.h"
#include "battsim/files.h"

static const char usage[] =
    "Usage: battsim demo [pack]\n"
    "A simulated battery runs down, is cut off, and comes back. Or a lithium pack is balanced,\n"
    "and protected from a high cell and a weak one. Each takes about a minute.\n";

/* Returns only if it fails. */
static void run_script(const char *name, struct error *error)
{
    char folder[PATH_MAX], script[PATH_MAX];

    if (files_own_folder(folder, error) < 0 || files_find(name, script, error) < 0)
        return;
    signal(SIGPIPE, SIG_DFL);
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
    if (argc > 2 || (argc == 2 && strcmp(argv[1], "pack") != 0)) {
        error_set(&error, "demo takes no argument but \"pack\"");
        return battsim_fail(EXIT_USAGE, &error);
    }
    run_script(argc == 2 ? "demo-pack.sh" : "demo.sh", &error);
    return battsim_fail(EXIT_FAILURE, &error);
}
