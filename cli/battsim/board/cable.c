#include "battsim/board/cable.h"

#define MAX_REQUEST_BYTES 4096
#define REPLY_GAP_US      500

void cable_from_host(struct cable *cable, const uint8_t *bytes, size_t count)
{
    if (evbuffer_get_length(cable->requests) + count <= MAX_REQUEST_BYTES)
        evbuffer_add(cable->requests, bytes, count);
}

static struct reply *newest(struct cable *cable)
{
    return &cable->replies[(cable->first + cable->count - 1) % CABLE_REPLIES];
}

void cable_from_chip(struct cable *cable, uint8_t byte, int64_t now_us)
{
    if (!cable->count || now_us - newest(cable)->ended_us >= REPLY_GAP_US ||
        newest(cable)->length == CABLE_REPLY_SIZE) {
        if (cable->count == CABLE_REPLIES)
            return;
        cable->count++;
        newest(cable)->length = 0;
    }

    struct reply *reply = newest(cable);

    reply->bytes[reply->length++] = byte;
    reply->ended_us = now_us;
}

void cable_deliver(struct cable *cable, int64_t now_us)
{
    while (cable->count) {
        const struct reply *reply = &cable->replies[cable->first];

        if (now_us < reply->ended_us + REPLY_GAP_US + cable->delay_us)
            return;
        if (!cable->muted)
            pty_write(cable->pty, reply->bytes, reply->length);
        cable->first = (cable->first + 1) % CABLE_REPLIES;
        cable->count--;
    }
}
