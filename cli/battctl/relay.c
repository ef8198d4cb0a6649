#include <stdio.h>
#include <string.h>

#include "battctl.h"
#include "screen.h"

static void print_relay(const json_t *result)
{
    say(TONE_PLAIN, "%s: load ", json_get_text(result, "name"));
    say_load(result);
    puts(json_get_text(result, "override")[0] ? "" : "; no override");
}

int run_relay(const struct invocation *invocation)
{
    const char *state = invocation->operands[0];

    if (strcmp(state, "on") != 0 && strcmp(state, "off") != 0 && strcmp(state, "auto") != 0)
        return usage_error("write: battctl relay on|off|auto");

    json_t *request = request_new(invocation, "relay");
    int status = request_add_text(request, "state", state) ||
                 request_add_duration(request, "duration_s", invocation->options[OPTION_FOR]);
    return ask_and_print(invocation, request, status, print_relay);
}
