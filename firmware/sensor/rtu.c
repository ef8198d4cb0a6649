#include "sensor/rtu.h"

#include "sensor/crc.h"

#define BROADCAST     0
#define EXCEPTION_BIT 0x80
#define COIL_ON       0xFF00
#define MAX_COILS     2000
#define MAX_REGISTERS 125

/* Offsets in a frame. */
enum {
    AT_SLAVE = 0,
    AT_FUNCTION = 1,
    AT_ADDRESS = 2,
    AT_COUNT = 4, /* or the value, in a single write */
    PLAIN_LENGTH = 6,
    AT_WRITE_SIZE = 6,
    AT_WRITE_DATA = 7,
    AT_REPLY_SIZE = 2, /* or the exception code */
    AT_REPLY_DATA = 3,
};

enum function {
    READ_COILS = 1,
    READ_HOLDING = 3,
    READ_INPUTS = 4,
    WRITE_COIL = 5,
    WRITE_REGISTER = 6,
    WRITE_REGISTERS = 16,
};

struct exchange {
    struct board *board;
    uint8_t *frame;
    size_t length; /* without the CRC: the request's, then the reply's */
    uint16_t address;
    uint16_t count;
};

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)((unsigned)bytes[0] << 8 | bytes[1]);
}

static enum refusal check_span(const struct exchange *exchange, uint16_t max_count, uint16_t end)
{
    if (exchange->count == 0 || exchange->count > max_count)
        return ILLEGAL_VALUE;
    if ((uint32_t)exchange->address + exchange->count > end)
        return ILLEGAL_ADDRESS;
    return ACCEPTED;
}

static enum refusal read_coils(struct exchange *exchange)
{
    enum refusal refusal = check_span(exchange, MAX_COILS, COIL_COUNT);

    exchange->frame[AT_REPLY_SIZE] = 1;
    exchange->frame[AT_REPLY_DATA] = exchange->board->relay.level == RELAY_HIGH;
    exchange->length = AT_REPLY_DATA + 1;
    return refusal;
}

static void put_reply(struct exchange *exchange, const uint16_t *values)
{
    uint8_t count = (uint8_t)exchange->count;

    exchange->frame[AT_REPLY_SIZE] = (uint8_t)(2 * count);
    exchange->length = AT_REPLY_DATA;
    for (uint8_t i = 0; i < count; i++) {
        exchange->frame[exchange->length++] = (uint8_t)(values[i] >> 8);
        exchange->frame[exchange->length++] = (uint8_t)values[i];
    }
}

static enum refusal read_registers(struct exchange *exchange, uint16_t end,
                                   void (*read)(struct board *, uint8_t, uint8_t, uint16_t *))
{
    uint16_t values[(int)INPUT_END > (int)HOLDING_COUNT ? (int)INPUT_END : (int)HOLDING_COUNT];
    enum refusal refusal = check_span(exchange, MAX_REGISTERS, end);

    if (refusal)
        return refusal;
    read(exchange->board, (uint8_t)exchange->address, (uint8_t)exchange->count, values);
    put_reply(exchange, values);
    return ACCEPTED;
}

static enum refusal read_holding(struct exchange *exchange)
{
    return read_registers(exchange, HOLDING_COUNT, board_read_holding);
}

static enum refusal read_trace(struct exchange *exchange)
{
    enum refusal refusal = check_span(exchange, MAX_REGISTERS, INPUT_TRACE + TRACE_COUNT);

    if (!refusal)
        put_reply(exchange, &exchange->board->trace.words[exchange->address - INPUT_TRACE]);
    return refusal;
}

static enum refusal read_start(struct exchange *exchange)
{
    uint8_t index = (uint8_t)((exchange->address - INPUT_STARTS) / BOARD_START_SPACING);
    uint16_t first = (uint16_t)BOARD_START_ADDRESS(index);
    enum refusal refusal = check_span(exchange, MAX_REGISTERS, (uint16_t)(first + START_COUNT));
    struct start_slot slot;

    if (refusal)
        return refusal;
    startlog_read(index, &slot);
    put_reply(exchange, &slot.summary[exchange->address - first]);
    return ACCEPTED;
}

static enum refusal read_inputs(struct exchange *exchange)
{
    if (exchange->address >= INPUT_TRACE)
        return read_trace(exchange);
    if (exchange->address >= INPUT_STARTS)
        return read_start(exchange);
    return read_registers(exchange, INPUT_END, board_read_inputs);
}

static enum refusal write_coil(struct exchange *exchange)
{
    uint16_t value = exchange->count;

    if (value != COIL_ON && value != 0)
        return ILLEGAL_VALUE;
    if (exchange->address != COIL_RELAY)
        return ILLEGAL_ADDRESS;
    failsafe_obey(&exchange->board->failsafe, &exchange->board->relay, value == COIL_ON);
    return ACCEPTED;
}

static enum refusal write_from(struct exchange *exchange, const uint8_t *data)
{
    uint16_t values[BOARD_LONGEST_WRITE];
    enum refusal refusal = check_span(exchange, MAX_REGISTERS, HOLDING_COUNT);
    uint8_t count = (uint8_t)exchange->count;

    if (refusal)
        return refusal;
    if (count > BOARD_LONGEST_WRITE)
        return ILLEGAL_ADDRESS;
    for (uint8_t i = 0; i < count; i++)
        values[i] = word_at(&data[2 * i]);
    exchange->length = PLAIN_LENGTH;
    return board_write_holding(exchange->board, (uint8_t)exchange->address, count, values);
}

static enum refusal write_register(struct exchange *exchange)
{
    exchange->count = 1;
    return write_from(exchange, &exchange->frame[AT_COUNT]);
}

static enum refusal write_registers(struct exchange *exchange)
{
    size_t size = exchange->frame[AT_WRITE_SIZE];

    if (size != 2 * (uint32_t)exchange->count || exchange->length != AT_WRITE_DATA + size)
        return ILLEGAL_VALUE;
    return write_from(exchange, &exchange->frame[AT_WRITE_DATA]);
}

static const struct handler {
    uint8_t function;
    bool writes;
    enum refusal (*run)(struct exchange *exchange);
} handlers[] = {
    { READ_COILS, false, read_coils },        { READ_HOLDING, false, read_holding },
    { READ_INPUTS, false, read_inputs },      { WRITE_COIL, true, write_coil },
    { WRITE_REGISTER, true, write_register }, { WRITE_REGISTERS, true, write_registers },
};

static enum refusal dispatch(struct exchange *exchange)
{
    const uint8_t *frame = exchange->frame;

    for (size_t i = 0; i < sizeof(handlers) / sizeof(handlers[0]); i++) {
        const struct handler *handler = &handlers[i];

        if (handler->function != frame[AT_FUNCTION] ||
            (frame[AT_SLAVE] == BROADCAST && !handler->writes))
            continue;
        if (handler->function == WRITE_REGISTERS ? exchange->length < AT_WRITE_DATA
                                                 : exchange->length != PLAIN_LENGTH)
            return ILLEGAL_VALUE;
        exchange->address = word_at(&frame[AT_ADDRESS]);
        exchange->count = word_at(&frame[AT_COUNT]);
        return handler->run(exchange);
    }
    return ILLEGAL_FUNCTION;
}

size_t rtu_answer(struct board *board, uint8_t *frame, size_t length)
{
    if (length < AT_ADDRESS + CRC_SIZE || !crc_is_right(frame, length))
        return 0;
    if (frame[AT_SLAVE] != BOARD_ADDRESS && frame[AT_SLAVE] != BROADCAST)
        return 0;
    /* An exception is a reply. To answer one that a port echoed back would never end. */
    if (frame[AT_FUNCTION] & EXCEPTION_BIT)
        return 0;

    struct exchange exchange = { .board = board, .frame = frame, .length = length - CRC_SIZE };
    enum refusal refusal = dispatch(&exchange);

    if (refusal) {
        frame[AT_FUNCTION] |= EXCEPTION_BIT;
        frame[AT_REPLY_SIZE] = (uint8_t)refusal;
        exchange.length = AT_REPLY_DATA;
    }
    return frame[AT_SLAVE] == BROADCAST ? 0 : crc_append(frame, exchange.length);
}
