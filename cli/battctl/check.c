#include "battctl.h"

int run_check(const struct invocation *invocation)
{
    return print_failure(invocation, "the daemon does not offer this");
}
