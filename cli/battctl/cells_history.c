#include "battctl.h"

int run_cells_history(const struct invocation *invocation)
{
    return print_failure(invocation, "nothing has been stored");
}
