#include "sensor/keepsake.h"

#define MAGIC 0xBA

union image {
    struct keepsake_values values;
    uint8_t bytes[KEEPSAKE_SIZE];
};

void keepsake_save(struct keepsake *keepsake, const struct board *board)
{
    union image image = { {
        .charge_in_cas = board->meter.charge_in_cas,
        .charge_out_cas = board->meter.charge_out_cas,
        .cut_in_ms = board->failsafe.cut_in_ms,
        .clock_ds = board->clock_ds,
        .test_rest_ms = board->test.rest_ms,
        .charge_epoch = board->charge_epoch,
        .relay = board->relay,
        .magic = MAGIC,
    } };

    crc_append(image.bytes, sizeof(image.values));
    for (uint8_t copy = 0; copy < KEEPSAKE_COPIES; copy++)
        for (size_t i = 0; i < KEEPSAKE_SIZE; i++)
            keepsake->copies[copy][i] = image.bytes[i];
}

void keepsake_restore(const struct keepsake *keepsake, struct board *board)
{
    for (uint8_t copy = 0; copy < KEEPSAKE_COPIES; copy++) {
        union image image;

        for (size_t i = 0; i < KEEPSAKE_SIZE; i++)
            image.bytes[i] = keepsake->copies[copy][i];
        if (crc_is_right(image.bytes, KEEPSAKE_SIZE) && image.values.magic == MAGIC) {
            board->meter.charge_in_cas = image.values.charge_in_cas;
            board->meter.charge_out_cas = image.values.charge_out_cas;
            board->failsafe.cut_in_ms = image.values.cut_in_ms;
            board->clock_ds = image.values.clock_ds;
            board->test.rest_ms = image.values.test_rest_ms;
            board->charge_epoch = image.values.charge_epoch;
            board->relay = image.values.relay;
            return;
        }
    }
}
