#include <string.h>

#include "battsim/modem/device.h"

static const struct model models[] = {
    {
        .name = "sim800",
        .early_boot = "RDY\n+CFUN: 1\n",
        .late_boot = "Call Ready\nSMS Ready\n",
        .chatter = "RING\nUNDER-VOLTAGE WARNNING\nNO CARRIER\n",
        .notice_end = "\r\n",
        .alpha_field = "\"\",",
        .unknown_reply = "ERROR",
        .first_slot = 1,
    },
    {
        .name = "sim900",
        .early_boot = "RDY\n+CFUN: 1\n",
        .late_boot = "Call Ready\n",
        .chatter = "RING\nOVER-VOLTAGE WARNNING\n",
        .notice_end = "\r\n",
        .alpha_field = "\"\",",
        .unknown_reply = "ERROR",
        .first_slot = 1,
    },
    {
        .name = "sim7600",
        .early_boot = "RDY\n",
        .late_boot = "SMS DONE\nPB DONE\n",
        .chatter = "+CNSMOD: 8\n+NITZ: 24/05/01,12:00:00+8,0\nRING\n",
        .notice_end = "\r\n",
        .alpha_field = "\"\",",
        .unknown_reply = "ERROR",
        .has_lte = true,
    },
    {
        .name = "ec25",
        .early_boot = "RDY\n",
        .late_boot = "+QUSIM: 1\n+QIND: SMS DONE\n",
        .chatter = "+QIND: \"csq\",21,99\nRING\n",
        .notice_end = "\r\n",
        .alpha_field = ",",
        .own_command = "AT+QURCCFG=",
        .unknown_reply = "ERROR",
        .has_lte = true,
        .stores_in_memory = true,
    },
    {
        .name = "huawei",
        .early_boot = "",
        .late_boot = "^SIMST:1\n^SRVST:2\n",
        .chatter = "^RSSI:21\n^BOOT:20952548,0,0,0,75\n^MODE:5,4\n",
        .notice_end = "\r\r\n",
        .alpha_field = "",
        .own_command = "AT^CURC=",
        .unknown_reply = "COMMAND NOT SUPPORT",
        .stores_in_memory = true,
    },
};

static const struct coverage coverages[] = {
    { "home", 1, 1, true },       { "roaming", 5, 5, true }, { "lte", 3, 1, true },
    { "searching", 2, 2, false }, { "denied", 3, 3, false }, { "unknown", 4, 4, true },
};

const struct model *model_find(const char *name, struct error *error)
{
    for (size_t i = 0; i < ARRAY_SIZE(models); i++)
        if (!name || !strcmp(name, models[i].name))
            return &models[i];
    error_set(error, "no model \"%.40s\"; see battsim modem --help", name);
    return NULL;
}

const struct coverage *coverage_find(const char *name, struct error *error)
{
    for (size_t i = 0; i < ARRAY_SIZE(coverages); i++)
        if (!name || !strcmp(name, coverages[i].name))
            return &coverages[i];
    error_set(error, "no network state \"%.40s\"; see battsim modem --help", name);
    return NULL;
}
