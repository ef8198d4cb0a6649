#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "battsim/battsim.h"
#include "battsim/modem/device.h"

#define GOOD_SIGNAL_LEVEL 21

struct options {
    const char *link, *control, *model;
    bool trace, help;
};

static void print_help(void)
{
    puts("Usage: battsim modem --link PATH [OPTION]...\n"
         "A GSM modem on a serial port. It prints each SMS that it sends.\n\n"
         "  --link PATH       where the port appears\n"
         "  --control SOCKET  take commands from battsim tell\n"
         "  --model NAME      sim800 (the default), sim900, sim7600, ec25 or huawei\n"
         "  --trace           also print each AT command and PDU");
    console_print_commands(device_controls, device_control_count);
}

static int read_options(int argc, char **argv, struct options *options, struct error *error)
{
    static const struct option known[] = {
        { "link", required_argument, NULL, 'l' },  { "control", required_argument, NULL, 'c' },
        { "model", required_argument, NULL, 'm' }, { "trace", no_argument, NULL, 't' },
        { "help", no_argument, NULL, 'h' },        { 0 },
    };

    for (int letter; (letter = getopt_long(argc, argv, ":", known, NULL)) != -1;) {
        switch (letter) {
        case 'l':
            options->link = optarg;
            break;
        case 'c':
            options->control = optarg;
            break;
        case 'm':
            options->model = optarg;
            break;
        case 't':
            options->trace = true;
            break;
        case 'h':
            options->help = true;
            return 0;
        case ':':
            return error_set(error, "%s needs a value", argv[optind - 1]);
        default:
            return error_set(error, "no option %s; see battsim modem --help", argv[optind - 1]);
        }
    }
    if (optind < argc)
        return error_set(error, "unexpected \"%s\"; see battsim modem --help", argv[optind]);
    return options->link ? 0 : error_set(error, "modem needs --link PATH");
}

static int run(struct device *device, const struct options *options, struct error *error)
{
    static const struct pty_handlers handlers = { .received = device_receive };
    struct console *console =
        console_new(device_controls, device_control_count, device, options->control, error);

    if (!console)
        return -1;
    device->pty = pty_new(console_base(console), options->link, &handlers, device, error);

    int result = device->pty ? 0 : -1;

    if (device->pty) {
        device_start(device, console_base(console));
        console_run(console);
        device_stop(device);
    }
    pty_free(device->pty);
    console_free(console);
    return result;
}

int modem_main(int argc, char **argv)
{
    struct options options = { 0 };
    struct error error;

    if (read_options(argc, argv, &options, &error) < 0)
        return battsim_fail(EXIT_USAGE, &error);
    if (options.help) {
        print_help();
        return EXIT_SUCCESS;
    }

    const struct model *model = model_find(options.model, &error);

    if (!model)
        return battsim_fail(EXIT_USAGE, &error);

    struct device *device = allocate(sizeof(*device));

    device->model = model;
    device->trace = options.trace;
    device->coverage = coverage_find(NULL, &error);
    device->signal_level = GOOD_SIGNAL_LEVEL;
    device->pin_tries = PIN_TRIES;

    int result = run(device, &options, &error);

    free(device);
    return result < 0 ? battsim_fail(EXIT_FAILURE, &error) : EXIT_SUCCESS;
}
