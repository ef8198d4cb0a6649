#include "api/overview.h"

#include <string.h>

#include "api/status.h"

struct query {
    struct call call;
    json_t *result;
};

static void keep_result(struct call *call, json_t *result, const char *error)
{
    (void)error;
    ((struct query *)call)->result = result;
}

json_t *overview_of_service(struct service *service)
{
    json_t *status = status_of_service(service, ALL_BATTERIES), *battery;
    struct query stats = { .call = { service, json_object(), .finish = keep_result } };
    size_t i;

    command_stats(&stats.call); /* asks no guard, so it has finished when it returns */
    json_array_foreach (json_object_get(status, "batteries"), i, battery)
        json_object_set(battery, "stats",
                        json_array_get(json_object_get(stats.result, "batteries"), i));
    json_decref(stats.call.request);
    json_decref(stats.result);
    return status;
}

json_t *overview_find(const json_t *object, const char *path)
{
    size_t length = strcspn(path, ".");
    json_t *member = json_object_getn(object, path, length);

    return path[length] ? overview_find(member, path + length + 1) : member;
}
