/* A cell module, apart from its chip: it answers packets and balances its cell. */
#pragma once

#include "cell/balancer.h"
#include "cell/receiver.h"

#define MODULE_VERSION    1
#define MODULE_IDENTIFY_S 10

/* It does not balance for this long after a start, lest the dump load be what resets it. */
#define MODULE_SETTLING_S 2

struct module {
    struct settings settings;
    struct balancer balancer;
    struct receiver receiver;
    bool has_address; /* a broadcast gives it one */
    uint8_t address;
    uint8_t identify_left_s, settling_left_s;
};

void module_start(struct module *module);

/* Call at the start, and then once a second. */
void module_tick(struct module *module);

/* Acts on a good packet if it is meant for this module, and makes the frame to pass on. */
void module_answer(struct module *module, uint8_t packet[PACKET_SIZE], uint8_t frame[FRAME_SIZE]);
