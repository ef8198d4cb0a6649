#include "config/resolve.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

#define CLAIMS_PER_BATTERY (7 + 3 * RELAYS_MAX)

/* Something that only one key may have. */
struct claim {
    int battery;
    char key[KEY_PATH_SIZE];
    char what[PATH_SIZE + 32];
    const struct sensor_settings *sensor; /* whose port it is, or NULL */
};

struct claims {
    struct claim *items;
    int count;
};

static void claim(struct claims *claims, int battery, const char *key, const char *kind,
                  const char *value)
{
    if (!value[0])
        return;

    struct claim *item = &claims->items[claims->count++];

    *item = (struct claim){ .battery = battery };
    text_copy(item->key, sizeof(item->key), key);
    text_format(item->what, sizeof(item->what), "%s %s", kind, value);
}

static void claim_line(struct claims *claims, int battery, const char *key, const char *chip,
                       int gpio)
{
    char line[64];

    text_format(line, sizeof(line), "%d%s%s", gpio, chip[0] ? " of " : "", chip);
    if (gpio != NO_GPIO)
        claim(claims, battery, key, "GPIO", line);
}

static void claim_relay(struct claims *claims, int index, const struct battery_settings *battery,
                        int which)
{
    static const char *const names[] = { "gpio", "connect_gpio", "disconnect_gpio" };
    const struct relay_settings *relay = battery_relay(battery, which);
    const int gpios[] = { relay->line.gpio, relay->connect_gpio, relay->disconnect_gpio };
    char key[KEY_PATH_SIZE];

    for (size_t i = 0; i < ARRAY_SIZE(gpios); i++) {
        if (which == LOAD_RELAY)
            text_format(key, sizeof(key), "cutoff.relay.%s", names[i]);
        else
            text_format(key, sizeof(key), "relays.%s.%s", battery->relays[which - 1].branch.name,
                        names[i]);
        claim_line(claims, index, key, relay->line.chip, gpios[i]);
    }
}

static void claim_battery(struct claims *claims, int index, const struct battery_settings *battery)
{
    char port[PLACE_SIZE];

    sensor_port(&battery->sensor, port);
    claim(claims, index, "name", "the name", battery->name);
    claim(claims, index, battery->sensor.host[0] ? "sensor.host" : "sensor.device", "the port",
          port);
    if (port[0])
        claims->items[claims->count - 1].sensor = &battery->sensor;
    claim(claims, index, "cell_modules.device", "the port", battery->ring.device);
    for (int relay = 0; relay < battery_relay_count(battery); relay++)
        claim_relay(claims, index, battery, relay);
    claim_line(claims, index, "cutoff.indicator.gpio", battery->indicator.chip,
               battery->indicator.gpio);
    claim_line(claims, index, "cutoff.override_switch.gpio", battery->override_switch.chip,
               battery->override_switch.gpio);
    claim_line(claims, index, "cutoff.inhibit.gpio", battery->inhibit.chip, battery->inhibit.gpio);
    claim_line(claims, index, "emergency_stop.gpio", battery->emergency_stop.chip,
               battery->emergency_stop.gpio);
}

static int refuse(const struct settings *settings, const struct claim *first,
                  const struct claim *second, struct mistake *mistake)
{
    struct error why_not = { "" };

    if (first->sensor && second->sensor &&
        sensors_can_share(first->sensor, second->sensor, &why_not))
        return 0;
    mistake->battery = second->battery;
    if (why_not.text[0])
        return mistake_set(mistake, second->key, "shares %s with %s, but %s", second->what,
                           settings->batteries[first->battery].name, why_not.text);
    if (first->battery < 0 || first->battery == second->battery || !strcmp(first->key, "name"))
        return mistake_set(mistake, second->key, "uses %s, which is taken by %s; choose another",
                           second->what,
                           strcmp(first->key, "name") ? first->key : "an earlier battery");
    return mistake_set(mistake, second->key, "uses %s, which is taken by %s of %s; choose another",
                       second->what, first->key, settings->batteries[first->battery].name);
}

/* A text names a battery in any case. */
static bool clash(const struct claim *a, const struct claim *b)
{
    return !(strcmp(a->key, "name") ? strcmp : strcasecmp)(a->what, b->what);
}

int resolve_sharing(const struct settings *settings, struct mistake *mistake)
{
    const struct modem_settings *modem = &settings->sms.modem;
    size_t most = (size_t)(settings->battery_count + 1) * CLAIMS_PER_BATTERY;
    struct claims claims = { allocate(most * sizeof(struct claim)), 0 };
    int result = 0;

    for (int i = 0; i < settings->battery_count; i++)
        claim_battery(&claims, i, &settings->batteries[i]);
    claim(&claims, -1, "sms.modem.device", "the port", modem->device);
    claim_line(&claims, -1, "sms.modem.reset.gpio", modem->reset.chip, modem->reset.gpio);

    for (int i = 0; i < claims.count && result == 0; i++)
        for (int j = 0; j < i && result == 0; j++)
            if (clash(&claims.items[j], &claims.items[i]))
                result = refuse(settings, &claims.items[j], &claims.items[i], mistake);
    free(claims.items);
    return result;
}
