#include <string.h>

#include "base/ip_address.h"
#include "config/key_table.h"
#include "config/resolve.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

#define SAY_WHO_MAY_READ                                                                           \
    "lets other machines in; add read_access = \"password\"; and run \"battctl passwd\", or add "  \
    "read_access = \"anyone\";"

/* clang-format off */

static const struct key tls_keys[] = {
    { "certificate_file", KEY_TEXT, AT(web_tls_settings, certificate_file),
      "the certificate and its chain, in PEM", .example = "\"/etc/battmon/web.crt\"",
      .flags = KEY_REQUIRED },
    { "key_file", KEY_TEXT, AT(web_tls_settings, key_file), "its private key, in PEM",
      .example = "\"/etc/battmon/web.key\"", .flags = KEY_REQUIRED },
    { 0 },
};

const struct key web_keys[] = {
    { "listen", KEY_TEXT, AT(web_settings, listen), "the address and port",
      .fallback = "127.0.0.1:8080" },
    { "read_access", KEY_CHOICE, AT(web_settings, read_access),
      "who may look; changes always need the password",
      .fallback = "local", CHOICES("local", "password", "anyone") },
    { "hosts", KEY_TEXT_LIST, AT(web_settings, hosts), "further names by which it is reached",
      .example = "[ \"cabin.example.org\" ]" },
    { "proxy", KEY_TEXT, AT(web_settings, proxy),
      "the address of a reverse proxy whose X-Forwarded-For is believed",
      .example = "\"127.0.0.1\"" },
    { "tls", KEY_GROUP, AT(web_settings, tls), "HTTPS instead of HTTP",
      .example = "{ certificate_file = \"/etc/battmon/web.crt\"; "
                 "key_file = \"/etc/battmon/web.key\"; }", .members = tls_keys },
    { "session_s", KEY_SECONDS, AT(web_settings, session_ms), "how long a login lasts",
      .fallback = "604800", RANGE(1, 365 * DAY_S) },
    { "timeout_s", KEY_SECONDS, AT(web_settings, timeout_ms),
      "how long a client may take over a request, or stay idle", .fallback = "30", RANGE(1, 3600) },
    { "notice", KEY_TEXT, AT(web_settings, notice), "a banner, which shows even before a login",
      .example = "\"The cabin's north bank\"" },
    { "dygraphs_dir", KEY_TEXT, AT(web_settings, dygraphs_dir), "where the chart library is",
      .fallback = "/usr/share/javascript/dygraphs" },
    { 0 },
};

/* clang-format on */

static int resolve_reach(const struct web_settings *web, struct mistake *mistake)
{
    struct listen_address address;
    struct error error;

    if (listen_address_parse(web->listen, &address, &error) < 0)
        return mistake_set(mistake, "web.listen", "%s", error.text);
    if (web->read_access != READERS_LOCAL)
        return 0;
    if (!address_is_loopback((const struct sockaddr *)&address.storage))
        return mistake_set(mistake, "web.listen", "(\"%s\") " SAY_WHO_MAY_READ, web->listen);
    if (web->hosts.count > 0 || web->proxy[0])
        return mistake_set(mistake, web->proxy[0] ? "web.proxy" : "web.hosts", SAY_WHO_MAY_READ);
    return 0;
}

static int resolve_names(struct web_settings *web, struct mistake *mistake)
{
    for (int i = 0; i < web->hosts.count; i++) {
        const char *name = web->hosts.items[i];

        if (!name[0] || name[strspn(name, NAME_CHARACTERS)])
            return mistake_set(mistake, "web.hosts",
                               "has \"%.64s\"; write a bare name, like \"cabin.example.org\"",
                               name);
    }
    if (web->proxy[0] && !ip_address_normalize(web->proxy))
        return mistake_set(mistake, "web.proxy", "(\"%s\") must be an IP address, with no port",
                           web->proxy);
    return 0;
}

static int resolve_path(const char *key, const char *path, struct mistake *mistake)
{
    return path[0] == '/' ? 0 : mistake_set(mistake, key, "must be a full path, starting with /");
}

int resolve_web(struct settings *settings, const config_setting_t *group, struct mistake *mistake)
{
    struct web_settings *web = &settings->web;

    web->enabled = group;
    if (!group)
        return 0;
    if (setting_at(group, "tls") &&
        (resolve_path("web.tls.certificate_file", web->tls.certificate_file, mistake) < 0 ||
         resolve_path("web.tls.key_file", web->tls.key_file, mistake) < 0))
        return -1;
    if (resolve_path("web.dygraphs_dir", web->dygraphs_dir, mistake) < 0 ||
        resolve_names(web, mistake) < 0)
        return -1;
    return resolve_reach(web, mistake);
}
