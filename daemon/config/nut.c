#include "config/key_table.h"
#include "config/resolve.h"

const struct key nut_keys[] = { { 0 } };

int resolve_nut(struct settings *settings, const config_setting_t *group, struct mistake *mistake)
{
    (void)mistake;
    settings->nut.enabled = group;
    return 0;
}
