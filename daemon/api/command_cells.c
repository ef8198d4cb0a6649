#include "api/command.h"

void command_cells(struct call *call)
{
    call_fail(call, "the ring is not running");
}

void command_cells_settings(struct call *call)
{
    call_fail(call, "the ring is not running");
}

void command_cells_set(struct call *call)
{
    call_fail(call, "the ring is not running");
}

void command_cells_identify(struct call *call)
{
    call_fail(call, "the ring is not running");
}
