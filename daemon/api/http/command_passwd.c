#include "api/command.h"

void command_passwd(struct call *call)
{
    call_fail(call, "the web server is not running");
}
