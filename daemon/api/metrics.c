#include "api/metrics.h"

#include <string.h>

char *metrics_render(struct service *service)
{
    (void)service;
    return strdup("");
}
