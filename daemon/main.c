#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/protocol.h"
#include "config/config.h"
#include "daemon.h"

#define EXIT_USAGE 2

static const char usage[] =
    "Usage: battmond [OPTION]...\n"
    "Watches batteries, cuts their load before they are flat, and tells their owner.\n"
    "It runs in the foreground; SIGHUP reloads the config.\n"
    "\n"
    "  -c, --config FILE    the config (" CONFIG_DEFAULT_PATH ")\n"
    "      --state-dir DIR  where state and events are kept (" STATE_DEFAULT_PATH ")\n"
    "      --socket PATH    the socket for battctl (" SOCKET_DEFAULT_PATH ")\n"
    "      --check          check the config and exit, touching no device\n"
    "  -h, --help           show this text\n"
    "      --version        show the version\n";

static const struct option options[] = {
    { "config", required_argument, NULL, 'c' },
    { "state-dir", required_argument, NULL, 'd' },
    { "socket", required_argument, NULL, 's' },
    { "check", no_argument, NULL, 'k' },
    { "help", no_argument, NULL, 'h' },
    { "version", no_argument, NULL, 'V' },
    { 0 },
};

int main(int argc, char **argv)
{
    struct daemon_paths paths = { CONFIG_DEFAULT_PATH, STATE_DEFAULT_PATH, SOCKET_DEFAULT_PATH };
    bool check = false;

    for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            paths.config = optarg;
            break;
        case 'd':
            paths.state_dir = optarg;
            break;
        case 's':
            paths.socket = optarg;
            break;
        case 'k':
            check = true;
            break;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        case 'V':
            puts("battmond " VERSION);
            return EXIT_SUCCESS;
        default:
            fputs("Try \"battmond --help\".\n", stderr);
            return EXIT_USAGE;
        }
    }
    if (optind < argc) {
        fprintf(stderr, "battmond: unexpected \"%s\"; a config is given with --config\n",
                argv[optind]);
        return EXIT_USAGE;
    }
    return check ? daemon_check(paths.config) : daemon_run(&paths);
}
