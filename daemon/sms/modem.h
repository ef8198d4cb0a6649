/* A GSM modem on a serial port: a route out, and the way in for texts. */
#pragma once

#include <stdint.h>

#include <event2/event.h>

#include "base/error.h"
#include "config/devices.h"
#include "sms/route.h"

enum modem_state {
    MODEM_ABSENT, /* the port does not open, or nothing answers on it */
    MODEM_STARTING,
    MODEM_SIM_FAULT, /* no SIM, or one that is locked */
    MODEM_SEARCHING,
    MODEM_REGISTERED,
};

struct modem_status {
    enum modem_state state;
    int signal_dbm;          /* 0 if unknown */
    char detail[ERROR_SIZE]; /* what is wrong and how to mend it, or empty */
};

struct incoming_sms {
    char from[48];        /* digits, after a '+' if the network marked them international */
    bool from_is_number;  /* false for an alphanumeric sender, whatever its name looks like */
    int64_t sent_wall_ms; /* the message centre's time stamp, of the first part if several */
    char text[SMS_TEXT_SIZE];
};

enum pin_claim {
    PIN_GRANTED,
    PIN_SPENT,
    PIN_UNRECORDED, /* the attempt could not be stored; ask again later */
};

/* None of these is called from inside modem_open(), and none may close the modem. */
struct modem_hooks {
    void *context;

    /* The status or the route's readiness has changed. */
    void (*changed)(void *context);

    /* A whole text has come. If its deletion from the SIM fails, it may come again. */
    void (*received)(void *context, const struct incoming_sms *sms);

    /*
     * Three wrong PINs lock a SIM. The PIN is sent only if this grants it, which it does once
     * for each PIN, across restarts, until pin_accepted() clears the record.
     */
    enum pin_claim (*claim_pin_attempt)(void *context);
    void (*pin_accepted)(void *context);
};

/* Copies both arguments. An absent modem is a state, not an error: it is looked for again. */
struct route *modem_open(struct event_base *loop, const struct modem_settings *settings,
                         const struct modem_hooks *hooks);

const struct modem_status *modem_status(const struct route *modem);
