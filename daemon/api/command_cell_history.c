#include "api/command.h"

void command_cell_history(struct call *call)
{
    call_fail(call, "nothing has been stored");
}
