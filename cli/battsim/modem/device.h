/* An emulated GSM modem, with its SIM and the network behind it. */
#pragma once

#include "battsim/console.h"
#include "battsim/pty.h"
#include "sms/multipart.h"

#define DEVICE_LINE_SIZE 512
#define INPUT_SIZE       4096
#define STORE_SLOTS      30
#define WAITING_MAX      256
#define FATES_MAX        64
#define PIN_TRIES        3

struct model {
    const char *name;
    const char *early_boot, *late_boot; /* lines, before and after the SIM wakes up */
    const char *chatter;                /* lines that it may say at any time */
    const char *notice_end;
    const char *alpha_field; /* as a listing shows it, with its comma */
    const char *own_command; /* the vendor's setting that it accepts, or NULL */
    const char *unknown_reply;
    int first_slot;
    bool has_lte;
    bool stores_in_memory; /* until told to use the SIM */
};

struct coverage {
    const char *name;
    int circuit_stat, lte_stat;
    bool has_service;
};

enum power {
    POWER_BOOTING,
    POWER_SIM_BUSY,
    POWER_READY,
};

/* What becomes of one submitted SMS. A positive fate is a CMS error code. */
enum fate {
    FATE_OK = 0,
    FATE_LOST = -1,     /* sent, with no reply */
    FATE_REBOOT = -2,   /* sent, and the modem reboots before it replies */
    FATE_BROWNOUT = -3, /* the modem reboots without sending */
};

struct store {
    const char *name;
    struct {
        char pdu[PDU_HEX_SIZE]; /* empty if the slot is free */
        bool read;
    } slots[STORE_SLOTS];
};

/* What a reboot forgets. */
struct session {
    bool echo_off, pdu_mode, announces, unlocked;
    int error_style;
    int notices[3]; /* for CREG, CGREG and CEREG */
    struct store *reading, *receiving;
    bool at_prompt;
    int promised_length;
    char line[DEVICE_LINE_SIZE];
    char input[INPUT_SIZE]; /* what came while it was busy */
    void (*deferred)(void *device);
};

struct device {
    const struct model *model;
    struct pty *pty;
    struct event *timer, *boot_timer;
    enum power power;
    bool boots_quietly;
    struct session session;
    bool trace;

    /* Faults. */
    bool hung, chatters, sim_absent, deletion_fails;
    const char *next_chatter;
    int64_t send_ms, late_ms;
    char late_command[32];
    int fates[FATES_MAX], fate_count;
    char barred_number[PDU_ADDRESS_SIZE];
    int barred_code;

    char pin[16]; /* empty if the SIM has none */
    int pin_tries;
    const struct coverage *coverage;
    int signal_level;

    struct store sim, memory;
    char waiting[WAITING_MAX][PDU_HEX_SIZE]; /* at the message centre */
    int waiting_count;
    struct pdu last_text[PDU_PARTS_MAX];
    int last_text_parts;
    unsigned reference, submitted;
    struct multipart multipart;
};

/* models.c. NULL names the default. */
const struct model *model_find(const char *name, struct error *error);
const struct coverage *coverage_find(const char *name, struct error *error);

/* device.c */
void device_start(struct device *device, struct event_base *base);
void device_stop(struct device *device);
void device_reboot(struct device *device, bool quietly);
void device_receive(void *context, const uint8_t *bytes, size_t count);
void device_reply(struct device *device, const char *format, ...) PRINTF_LIKE(2);
void device_notify(struct device *device, const char *format, ...) PRINTF_LIKE(2);
void device_prompt(struct device *device);
/* The answer to AT+CPIN?, or NULL without a SIM. */
const char *device_sim_state(const struct device *device);
bool device_has_service(const struct device *device);

/* commands.c */
void commands_run(void *context);
void commands_notify_registration(struct device *device);

/* network.c */
void network_submit(void *context);
int network_queue(struct device *device, const char *hex, struct error *error);
/* Moves waiting messages into the store, as far as there is service and room. */
void network_deliver(struct device *device);
int store_used(const struct store *store);
/* Octets after the message centre's field. */
int hex_message_length(const char *hex);

/* controls.c */
extern const struct console_command device_controls[];
extern const size_t device_control_count;
