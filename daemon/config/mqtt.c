#include "config/key_table.h"
#include "config/resolve.h"

const struct key mqtt_keys[] = { { 0 } };

int resolve_mqtt(struct settings *settings, const config_setting_t *group, struct mistake *mistake)
{
    (void)mistake;
    settings->mqtt.enabled = group;
    return 0;
}
