#include "battsim/pack/wire.h"

#include <stdlib.h>

#include "base/duration.h"

void wire_send(struct wire *wire, uint8_t value, int64_t now_us)
{
    if (wire->cut || wire->count == WIRE_QUEUE_SIZE)
        return;
    wire->carried++;
    if (wire->corrupt_pct > 0 && 100 * erand48(wire->random) < wire->corrupt_pct) {
        value ^= (uint8_t)(1 + nrand48(wire->random) % UINT8_MAX);
        wire->corrupted++;
    }

    int64_t start_us = later(now_us, wire->free_us);

    wire->queue[(wire->first + wire->count++) % WIRE_QUEUE_SIZE] =
        (struct wire_byte){ start_us, value };
    wire->free_us = start_us + WIRE_BYTE_US;
}

bool wire_take(struct wire *wire, int64_t by_us, struct wire_byte *byte)
{
    if (!wire->count || wire->queue[wire->first].start_us > by_us)
        return false;
    *byte = wire->queue[wire->first];
    wire->first = (wire->first + 1) % WIRE_QUEUE_SIZE;
    wire->count--;
    return true;
}
