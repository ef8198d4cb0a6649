#include "api/command.h"

void command_faults(struct call *call)
{
    call_fail(call, "nothing has been stored");
}

void command_fault(struct call *call)
{
    call_fail(call, "nothing has been stored");
}

void command_faults_clear(struct call *call)
{
    call_fail(call, "nothing has been stored");
}
