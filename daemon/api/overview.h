/* The status together with the lifetime figures, for the fronts that report without being asked. */
#pragma once

#include "api/command.h"

/* The result of `status`, in which each battery also has its result of `stats`, as "stats". */
json_t *overview_of_service(struct service *service);

/* The member at a path such as "cutoff.voltage", or NULL. */
json_t *overview_find(const json_t *object, const char *path);
