/* Brings a relay of any kind to the wanted position, and keeps trying if that fails. */
#pragma once

#include "base/error.h"
#include "config/devices.h"

/* The sensor board's pin. `drive` returns 0 if done, 1 if the board is out of reach, or -1. */
struct board_pin {
    int (*drive)(void *context, bool high, struct error *error);
    void *context;
};

enum relay_position {
    POSITION_UNKNOWN,
    POSITION_DISCONNECTED,
    POSITION_CONNECTED,
};

struct relay_status {
    enum relay_position position;
    bool busy;    /* a move is under way */
    int failures; /* in a row */
    struct error trouble;
};

struct relay;

/*
 * Touches nothing until the first step. `connected` is where the relay was left; if `certain`, a
 * relay that holds its position by itself is not driven there again.
 */
struct relay *relay_open(const struct relay_settings *settings, const struct board_pin *pin,
                         bool connected, bool certain);

/* Leaves the relay where it is. Accepts NULL. */
void relay_close(struct relay *relay);

/* Blocks for no longer than a latching pulse or an exchange with the board. */
void relay_step(struct relay *relay, int64_t now_ms, bool connected);

/* When the next step is needed, or NEVER. */
int64_t relay_due_ms(const struct relay *relay);

const struct relay_status *relay_status(const struct relay *relay);

static inline enum relay_position position_of(bool connected)
{
    return connected ? POSITION_CONNECTED : POSITION_DISCONNECTED;
}
