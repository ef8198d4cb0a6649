#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "battsim/battsim.h"
#include "battsim/board/bench.h"
#include "battsim/board/commands.h"

/* Relative to the program: in the build folder, and installed. */
static const char *const image_folders[] = { "firmware", "../share/battmon/firmware" };

static int find_image(char *path, size_t size, struct error *error)
{
    char program[PATH_MAX] = "";

    if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
        return error_set(error, "cannot tell where battsim is: %m; give --firmware");

    const char *folder = dirname(program);

    for (size_t i = 0; i < ARRAY_SIZE(image_folders); i++)
        if (text_format(path, size, "%s/%s/sensor.hex", folder, image_folders[i]) &&
            access(path, F_OK) == 0)
            return 0;
    return error_set(error, "found no sensor.hex; run make firmware, or give --firmware");
}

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
        settings_print_options();
        console_print_commands(board_commands, board_command_count);
        return EXIT_SUCCESS;
    }
    if (!settings.firmware) {
        if (find_image(image, sizeof(image), &error) < 0)
            return battsim_fail(EXIT_FAILURE, &error);
        settings.firmware = image;
    }
    return run(&settings, &error) < 0 ? battsim_fail(EXIT_FAILURE, &error) : EXIT_SUCCESS;
}
