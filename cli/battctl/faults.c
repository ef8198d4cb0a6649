#include "battctl.h"

int run_faults(const struct invocation *invocation)
{
    return print_failure(invocation, "nothing has been stored");
}

int run_faults_show(const struct invocation *invocation)
{
    return print_failure(invocation, "nothing has been stored");
}

int run_faults_clear(const struct invocation *invocation)
{
    return print_failure(invocation, "nothing has been stored");
}
