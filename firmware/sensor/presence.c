#include "sensor/presence.h"

#define PULLED_MIN_CODE  1000
#define DRAINED_MAX_CODE 960

void presence_update(struct presence *presence, const struct block *block)
{
    uint8_t pin = block->probed;
    bool driven = block->codes.pulled < PULLED_MIN_CODE || block->codes.drained > DRAINED_MAX_CODE;

    if (driven != presence->driven[pin] && ++presence->votes[pin] < PRESENCE_VOTES) {
        presence->next = pin;
        return;
    }
    presence->driven[pin] = driven;
    presence->votes[pin] = 0;
    presence->next = (uint8_t)((pin + 1) % PIN_COUNT);
}
