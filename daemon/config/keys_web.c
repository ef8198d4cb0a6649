/* The keys of the web group. */
#include "config/key_table.h"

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
