#include "api/cells_json.h"

void cells_json_add(json_t *object, const struct battery_settings *settings,
                    const struct snapshot *snapshot)
{
    (void)object;
    (void)settings;
    (void)snapshot;
}
