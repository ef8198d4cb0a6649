/* The settings of the web server. */
#pragma once

#include "base/listener.h"
#include "config/devices.h"

enum web_readers {
    READERS_LOCAL,    /* this machine; with the password, once there is one */
    READERS_PASSWORD, /* whoever has the password; nobody while there is none */
    READERS_ANYONE,
};

struct web_tls_settings {
    char certificate_file[PATH_SIZE], key_file[PATH_SIZE];
};

struct web_settings {
    bool enabled;
    char listen[LISTEN_TEXT_SIZE];
    enum web_readers read_access;
    struct text_list hosts;
    char proxy[LISTEN_TEXT_SIZE]; /* as address_format() writes it */
    struct web_tls_settings tls;
    int64_t session_ms, timeout_ms;
    char notice[PATH_SIZE];
    char dygraphs_dir[PATH_SIZE];
};
