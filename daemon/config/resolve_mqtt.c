/* The defaults and checks of the mqtt group. */
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "config/resolve.h"

#define PLAIN_PORT        1883
#define TLS_PORT          8883
#define USUAL_KEEPALIVE_S 60

#define ALPHANUMERIC "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] && !text[strspn(text, characters)];
}

static int check_prefix(const char *key, const char *prefix, struct mistake *mistake)
{
    if (!is_made_of(prefix, ALPHANUMERIC "_-./") || prefix[strlen(prefix) - 1] == '/')
        return mistake_set(mistake, key,
                           "may have letters, digits and _ - . / only, and must not end in /");
    return 0;
}

static int check_tls(const struct mqtt_settings *mqtt, struct mistake *mistake)
{
    const struct {
        const char *key, *path;
    } files[] = {
        { "mqtt.ca_file", mqtt->ca_file },
        { "mqtt.cert_file", mqtt->cert_file },
        { "mqtt.key_file", mqtt->key_file },
    };

    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        if (files[i].path[0] && !mqtt->tls)
            return mistake_set(mistake, files[i].key, "has no use without TLS; add tls = true;");
        if (files[i].path[0] && files[i].path[0] != '/')
            return mistake_set(mistake, files[i].key, "must be a full path, which starts with /");
    }
    if (!mqtt->cert_file[0] != !mqtt->key_file[0])
        return mistake_set(mistake, mqtt->cert_file[0] ? "mqtt.key_file" : "mqtt.cert_file",
                           "is missing; a client certificate needs cert_file and key_file");
    return 0;
}

static int resolve_account(struct mqtt_settings *mqtt, const config_setting_t *group,
                           struct mistake *mistake)
{
    const config_setting_t *username = setting_at(group, "username");
    const config_setting_t *password = setting_at(group, "password");

    if (password && !username)
        return mistake_set(mistake, "mqtt.username", "is missing; a password needs one");
    if (username && !config_setting_is_group(username) && !mqtt->username[0])
        return mistake_set(mistake, "mqtt.username", "is empty; fill it in, or remove the line");
    mqtt->lacks_secret = (username && !mqtt->username[0]) ||
                         (password && config_setting_is_group(password) && !mqtt->password[0]);
    return 0;
}

static int resolve_site(struct mqtt_settings *mqtt, struct mistake *mistake)
{
    if (!mqtt->site[0] && gethostname(mqtt->site, sizeof(mqtt->site) - 1) == 0) {
        size_t length = strcspn(mqtt->site, ".");

        memset(mqtt->site + length, 0, sizeof(mqtt->site) - length);
    }
    if (!mqtt->site[0])
        return mistake_set(mistake, "mqtt.site", "is missing, and the host has no name to use");
    return 0;
}

int resolve_mqtt(struct settings *settings, const config_setting_t *group, struct mistake *mistake)
{
    struct mqtt_settings *mqtt = &settings->mqtt;

    mqtt->enabled = group;
    if (!group)
        return 0;
    if (mqtt->port < 0)
        mqtt->port = mqtt->tls ? TLS_PORT : PLAIN_PORT;
    if (mqtt->keepalive_s < 0)
        mqtt->keepalive_s = (int)later(USUAL_KEEPALIVE_S, 2 * mqtt->interval_ms / SECONDS(1));

    const char *colon = strchr(mqtt->host, ':');
    bool has_port = colon && colon == strrchr(mqtt->host, ':'); /* IPv6 has two at least */

    if (!is_made_of(mqtt->host, ALPHANUMERIC "_-.:%") || has_port)
        return mistake_set(mistake, "mqtt.host",
                           "must be a bare name or address; port and tls are keys of their own");
    if (mqtt->commands && mqtt->protocol != MQTT_VERSION_5)
        return mistake_set(mistake, "mqtt.commands",
                           "needs protocol \"5\", since 3.1.1 hides that a command was retained");
    if (check_prefix("mqtt.prefix", mqtt->prefix, mistake) < 0 ||
        check_prefix("mqtt.discovery_prefix", mqtt->discovery_prefix, mistake) < 0 ||
        check_tls(mqtt, mistake) < 0 || resolve_account(mqtt, group, mistake) < 0)
        return -1;
    return resolve_site(mqtt, mistake);
}
