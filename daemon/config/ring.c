#include "config/key_table.h"
#include "config/resolve.h"

const struct key ring_keys[] = { { 0 } };

int resolve_ring(struct battery_settings *battery, const config_setting_t *group,
                 struct mistake *mistake)
{
    (void)mistake;
    battery->ring.enabled = group;
    return 0;
}
