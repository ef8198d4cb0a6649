#include <stdlib.h>

#include "base/memory.h"
#include "battsim/battsim.h"
#include "battsim/board/bench.h"
#include "battsim/board/commands.h"
#include "battsim/files.h"

static int run(const struct settings *settings, struct error *error)
{
    struct bench *bench = allocate(sizeof(*bench));
    struct console *console =
        console_new(board_commands, board_command_count, bench, settings->control, error);
    int result = -1;

    bench->settings = *settings;
    if (console && bench_start(bench, console_base(console), error) == 0) {
        console_run(console);
        result = bench->failed ? error_set(error, "%s", bench->failure.text) : 0;
    }
    bench_stop(bench);
    console_free(console);
    free(bench);
    return result;
}

int board_main(int argc, char **argv)
{
    struct settings settings;
    struct error error;
    char image[PATH_MAX];

    if (settings_parse(&settings, argc, argv, &error) < 0)
        return battsim_fail(EXIT_USAGE, &error);
    if (settings.help) {
        puts("Usage: battsim board --link PATH [OPTION]...\n"
             "Runs the sensor firmware on a simulated Arduino and battery.\n");
        options_print(&board_options);
        console_print_commands(board_commands, board_command_count);
        return EXIT_SUCCESS;
    }
    if (!settings.firmware) {
        if (files_find_image("sensor.hex", image, &error) < 0)
            return battsim_fail(EXIT_FAILURE, &error);
        settings.firmware = image;
    }
    return run(&settings, &error) < 0 ? battsim_fail(EXIT_FAILURE, &error) : EXIT_SUCCESS;
}
