/* Where things are, unless a flag says otherwise. */
#pragma once

#define CONFIG_DEFAULT_PATH SYSCONFDIR "/battmon/battmond.conf"
#define SOCKET_DEFAULT_PATH "/run/battmon/battmond.sock"
#define STATE_DEFAULT_PATH  "/var/lib/battmon"
#define DATABASE_NAME       "battmon.db"
