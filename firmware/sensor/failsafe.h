/* Moves the relay when the master cannot: after polls have stopped, or at the end of a countdown.
 */
#pragma once

#include "sensor/registers.h"
#include "sensor/relay.h"
#include "sensor/window.h"

/* Kept as the holding registers that show them. */
struct failsafe_settings {
    uint16_t words[FAILSAFE_COUNT];
};

/* The readings since the last verdict on the voltage. */
struct glance {
    uint32_t ms;
    uint32_t sum_mv;
    uint16_t blocks;
    uint16_t clipped;
};

enum verdict {
    VERDICT_NONE,
    VERDICT_LOW,
    VERDICT_RECOVERED,
};

/* What has been seen of the battery without a break, while in charge of it. */
struct watch {
    struct glance glance;
    enum verdict verdict;
    uint32_t held_ms;
};

/* Starts zeroed, but for its settings. */
struct failsafe {
    struct failsafe_settings settings;
    struct watch watch;
    uint32_t silent_ms;
    uint32_t unmoved_ms; /* since the pin last changed, or since the start */
    uint32_t cut_in_ms;  /* 0 without a countdown */
};

/* Off, with the load connected while the pin is high. */
void failsafe_settings_reset(struct failsafe_settings *settings);
bool failsafe_settings_are_valid(const struct failsafe_settings *settings);

/* Takes valid settings. Returns whether they differ from those it had. */
bool failsafe_configure(struct failsafe *failsafe, const struct failsafe_settings *settings);

void failsafe_note_poll(struct failsafe *failsafe);

/* Sets the pin as the master asks, and cancels the countdown. */
void failsafe_obey(struct failsafe *failsafe, struct relay *relay, bool high);

/* Call for each block. `reading` is NULL if the board cannot vouch for it. */
void failsafe_step(struct failsafe *failsafe, struct relay *relay, const struct reading *reading,
                   uint32_t elapsed_ms);
