#include <stdio.h>

#include "battctl/battctl.h"
#include "battctl/screen.h"

static void print_events(const json_t *result)
{
    const json_t *events = json_object_get(result, "events"), *event;
    size_t i;

    if (json_array_size(events) == 0)
        puts("No events.");
    json_array_foreach (events, i, event) {
        const char *battery = json_get_text(event, "battery");

        say_time(json_get_text(event, "time"));
        printf("  ");
        say(tone_of_severity(event), "%s%s%s", battery, battery[0] ? ": " : "",
            json_get_text(event, "text"));
        putchar('\n');
    }
}

int run_events(const struct invocation *invocation)
{
    json_t *request = request_new(invocation, "events");
    int status = request_add_number(request, "limit", invocation->options[OPTION_LIMIT]) ||
                 request_add_duration(request, "since_s", invocation->options[OPTION_SINCE]);

    return ask_and_print(invocation, request, status, print_events);
}
