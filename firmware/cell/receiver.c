#include "cell/receiver.h"

/* A diyBMS module turns a corrupt packet into zeros, and their CRC is right. */
static bool is_all_zero(const uint8_t packet[PACKET_SIZE])
{
    for (size_t i = 0; i < PACKET_SIZE; i++)
        if (packet[i])
            return false;
    return true;
}

static bool decode(const struct receiver *receiver, uint8_t packet[PACKET_SIZE])
{
    return receiver->length >= FRAME_SIZE && receiver->length <= sizeof(receiver->bytes) &&
           frame_decode(receiver->bytes + receiver->length - FRAME_SIZE, packet) &&
           frame_get_word(packet + PACKET_AT_CRC) == frame_crc(packet, PACKET_AT_CRC) &&
           !is_all_zero(packet);
}

bool receiver_add(struct receiver *receiver, uint8_t byte, uint8_t packet[PACKET_SIZE])
{
    if (byte) {
        if (receiver->length < sizeof(receiver->bytes))
            receiver->bytes[receiver->length] = byte;
        if (receiver->length <= sizeof(receiver->bytes))
            receiver->length++;
        return false;
    }
    if (!decode(receiver, packet)) {
        receiver_abandon(receiver);
        return false;
    }
    receiver->length = 0;
    return true;
}

void receiver_abandon(struct receiver *receiver)
{
    if (receiver->length > 1)
        receiver->bad_count++;
    receiver->length = 0;
}
