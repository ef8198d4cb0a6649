/*
 * What the parts of the modem driver share. Set-up, sending and the inbox each keep their own
 * state, and take turns on the AT channel: modem.c asks each for its next command.
 */
#pragma once

#include "base/duration.h"
#include "base/log.h"
#include "sms/at.h"
#include "sms/at_codes.h"
#include "sms/modem.h"
#include "sms/modem_reset.h"
#include "sms/multipart.h"

#define MODEM_REPLY_MS    SECONDS(5)
#define MODEM_SLOTS_MAX   512
#define MODEM_STATE_COUNT (MODEM_REGISTERED + 1)

enum network {
    NETWORK_CIRCUIT,
    NETWORK_PACKET,
    NETWORK_LTE,
    NETWORK_COUNT,
};

/* Of all networks, the best registration counts. */
struct modem_health {
    enum registration registrations[NETWORK_COUNT];
    int signal_dbm;
};

struct modem_setup {
    int step; /* the one in progress, or the next */
    struct event *pause;
    int silent_probes;
    int misses; /* looks that have found it absent, since it last answered */
    bool configured;
    int64_t retry_ms; /* until settings that did not take are given again */
    char sim[24];     /* the last +CPIN line's value */
    bool sim_locked;
    bool pin_unconfirmed;
};

struct modem_sender {
    send_done_fn *done; /* NULL while there is nothing to send */
    void *context;
    char to[PDU_ADDRESS_SIZE], text[SMS_TEXT_SIZE];
    unsigned reference;
    unsigned bad_pdus; /* since the modem last took one */
    int parts_sent, part_count;
    bool mode_checked, submitting;
};

enum store {
    STORE_SIM,
    STORE_MODEM,
    STORE_COUNT,
    STORE_UNKNOWN = STORE_COUNT,
};

struct modem_store {
    bool due; /* to be listed */
    struct {
        bool listed;         /* and so to be deleted */
        int64_t fingerprint; /* of a PDU that was handled and is not yet deleted, or 0 */
    } slots[MODEM_SLOTS_MAX];
};

struct modem_inbox {
    struct modem_store stores[STORE_COUNT];
    enum store selected;
    enum store store; /* the one that the command in progress concerns */
    int slot;         /* being deleted, or the one whose PDU comes next; or -1 */
    bool listing, direct_pdu_follows, deletion_fails;
    struct multipart multipart;
    struct log_repeat failures, oddities;
};

struct modem;
typedef void modem_reply_fn(struct modem *modem, const struct at_reply *reply);

struct modem {
    struct route route;
    struct modem_settings settings;
    struct modem_hooks hooks;
    struct modem_status status;
    bool ready;
    struct log_repeat reports[MODEM_STATE_COUNT], voltage_warnings;

    struct at *at;
    struct event *turn;
    modem_reply_fn *on_reply;
    bool sender_had_turn;

    struct modem_reset *reset;
    struct modem_health health;
    struct modem_setup setup;
    struct modem_sender sender;
    struct modem_inbox inbox;
};

/* modem.c */

/* Has the parts asked for their next command, from the event loop. */
void modem_wake(struct modem *modem);

/* A time-out restarts the modem instead of reaching on_reply, except during a probe. */
void modem_ask(struct modem *modem, const struct at_request *request, modem_reply_fn *on_reply);

/* Drops whatever is in progress, and sets the modem up from the beginning. */
void modem_restart(struct modem *modem, const char *why);

/* modem_health.c */

/* Whether it is set up, with a working SIM. */
bool modem_is_up(const struct modem *modem);
void modem_report(struct modem *modem, enum modem_state state, const char *detail);
/* Reports that it is up, and how it stands with the network. */
void modem_report_up(struct modem *modem);
void modem_health_on_registration(struct modem *modem, const char *line);
void modem_health_on_signal(struct modem *modem, const char *line);

/* modem_setup.c. Here and below, a _turn function returns whether it started a command. */

bool modem_setup_turn(struct modem *modem);
void modem_setup_restart(struct modem *modem);
/* Looks at the SIM and gives the settings again, without disturbing a command in progress. */
void modem_setup_refresh(struct modem *modem);
int64_t modem_setup_absence_pause_ms(int misses);
bool modem_setup_is_probing(const struct modem *modem);
bool modem_setup_has_echo_off(const struct modem *modem);
void modem_setup_on_sim(struct modem *modem, const char *line);

/* modem_send.c */

void modem_send_begin(struct modem *modem, const struct outgoing_sms *sms, send_done_fn *done,
                      void *context);
bool modem_send_turn(struct modem *modem);
/* Ends a send, if there is one, with the outcome that its progress warrants. */
void modem_send_abort(struct modem *modem, const char *why);
void modem_send_on_accepted(struct modem *modem, const char *line);

/* modem_inbox.c */

bool modem_inbox_turn(struct modem *modem);
void modem_inbox_restart(struct modem *modem);
void modem_inbox_on_arrival(struct modem *modem, const char *line);
void modem_inbox_on_entry(struct modem *modem, const char *line);
void modem_inbox_on_direct(struct modem *modem, const char *line);
void modem_inbox_on_pdu(struct modem *modem, const char *hex);
