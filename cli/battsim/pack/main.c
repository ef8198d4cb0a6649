#include <stdlib.h>

#include "base/memory.h"
#include "battsim/battsim.h"
#include "battsim/files.h"
#include "battsim/pack/commands.h"
#include "battsim/pack/pack.h"

static int run(struct pack *pack, struct error *error)
{
    struct console *console =
        console_new(pack_commands, pack_command_count, pack, pack->settings.control, error);
    int result = console ? pack_start(pack, console_base(console), error) : -1;

    if (result == 0)
        console_run(console);
    if (pack->failed)
        result = error_set(error, "%s", pack->failure.text);
    pack_stop(pack);
    console_free(console);
    return result;
}

static int print_help(void)
{
    puts("Usage: battsim pack --link PATH [OPTION]...\n"
         "Runs the cell modules' firmware, in a ring, on a simulated lithium pack.\n");
    options_print(&pack_options);
    console_print_commands(pack_commands, pack_command_count);
    return EXIT_SUCCESS;
}

int pack_main(int argc, char **argv)
{
    struct pack_settings settings = { 0 };
    struct error error;
    char image[PATH_MAX];

    if (options_parse(&pack_options, &settings, argc, argv, &error) < 0)
        return battsim_fail(EXIT_USAGE, &error);
    if (settings.help)
        return print_help();
    if (!settings.link) {
        error_set(&error, "--link PATH is required; see battsim pack --help");
        return battsim_fail(EXIT_USAGE, &error);
    }
    if (!settings.firmware && files_find_image("cell.hex", image, &error) < 0)
        return battsim_fail(EXIT_FAILURE, &error);

    struct pack *pack = allocate(sizeof(*pack));

    pack->settings = settings;
    pack->settings.firmware = settings.firmware ? settings.firmware : image;

    int result = run(pack, &error);

    free(pack);
    return result < 0 ? battsim_fail(EXIT_FAILURE, &error) : EXIT_SUCCESS;
}
