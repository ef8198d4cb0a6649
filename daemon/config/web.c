#include "config/key_table.h"
#include "config/resolve.h"

const struct key web_keys[] = { { 0 } };

int resolve_web(struct settings *settings, const config_setting_t *group, struct mistake *mistake)
{
    (void)mistake;
    settings->web.enabled = group;
    return 0;
}
