#include "battctl.h"

int run_cells(const struct invocation *invocation)
{
    return print_failure(invocation, "the daemon does not offer this");
}

int run_cells_settings(const struct invocation *invocation)
{
    return print_failure(invocation, "the daemon does not offer this");
}

int run_cells_set(const struct invocation *invocation)
{
    return print_failure(invocation, "the daemon does not offer this");
}

int run_cells_identify(const struct invocation *invocation)
{
    return print_failure(invocation, "the daemon does not offer this");
}
