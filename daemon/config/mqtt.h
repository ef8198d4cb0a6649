/* The settings of the MQTT client. */
#pragma once

#include "config/devices.h"

#define MQTT_NAME_SIZE 65 /* a host's name fits */

enum mqtt_protocol {
    MQTT_VERSION_5,
    MQTT_VERSION_3,
};

enum mqtt_detail {
    MQTT_DETAIL_FULL,
    MQTT_DETAIL_BRIEF,
};

struct mqtt_settings {
    bool enabled;
    char host[PATH_SIZE];
    int port, keepalive_s;
    enum mqtt_protocol protocol;

    char username[SECRET_SIZE], password[SECRET_SIZE];
    bool lacks_secret; /* the file names one that could not be read */
    bool tls;
    char ca_file[PATH_SIZE], cert_file[PATH_SIZE], key_file[PATH_SIZE];

    char site[MQTT_NAME_SIZE], prefix[MQTT_NAME_SIZE], discovery_prefix[MQTT_NAME_SIZE];
    int64_t interval_ms;
    enum mqtt_detail detail;
    bool discovery, commands;
};
