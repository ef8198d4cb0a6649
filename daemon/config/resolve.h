/* Fills in the defaults that depend on other keys, and refuses settings that contradict. */
#pragma once

#include <libconfig.h>

#include "config/mistake.h"
#include "config/settings.h"

/* `group` is the part of the file that the settings came from. */
int resolve_battery(struct battery_settings *battery, const config_setting_t *group,
                    struct mistake *mistake);

/*
 * Parts of resolve_battery(), for when the cells are known. The first two take their own groups, or
 * NULL where the file has none.
 */
int resolve_sensor(struct battery_settings *battery, const config_setting_t *group,
                   struct mistake *mistake);
int resolve_ring(struct battery_settings *battery, const config_setting_t *group,
                 struct mistake *mistake);
int resolve_health(struct battery_settings *battery, const config_setting_t *group,
                   struct mistake *mistake);

/* `group` is NULL if the file has no sms group, and `check_gateway` to skip that check. */
int resolve_sms(struct sms_settings *sms, const config_setting_t *group,
                gateway_check_fn *check_gateway, struct mistake *mistake);

/* Each takes its own group, or NULL. The batteries are resolved by then. */
int resolve_web(struct settings *settings, const config_setting_t *group, struct mistake *mistake);
int resolve_mqtt(struct settings *settings, const config_setting_t *group, struct mistake *mistake);
int resolve_nut(struct settings *settings, const config_setting_t *group, struct mistake *mistake);

/* Refuses a name, serial port or GPIO line that is used twice. */
int resolve_sharing(const struct settings *settings, struct mistake *mistake);

/* The setting at a dotted path below the group, or NULL. */
const config_setting_t *setting_at(const config_setting_t *group, const char *path);
