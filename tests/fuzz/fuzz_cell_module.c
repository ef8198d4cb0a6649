/* The input is steps that a cell module lives through: see the table. */
#include "cell/hardware.h"
#include "cell/module.h"
#include "fuzz/fuzz.h"

#define EEPROM_SIZE 64

static struct {
    struct counts counts;
    bool dump;
    uint8_t eeprom[EEPROM_SIZE];
} board;

struct counts hardware_measure(void)
{
    return board.counts;
}

void hardware_set_dump(bool on)
{
    board.dump = on;
}

void hardware_read_eeprom(uint8_t address, void *bytes, uint8_t count)
{
    require(address + count <= EEPROM_SIZE);
    memcpy(bytes, board.eeprom + address, count);
}

void hardware_write_eeprom(uint8_t address, const void *bytes, uint8_t count)
{
    require(address + count <= EEPROM_SIZE);
    memcpy(board.eeprom + address, bytes, count);
}

static void hear(struct module *module, struct input bytes)
{
    uint8_t packet[PACKET_SIZE], frame[FRAME_SIZE], again[PACKET_SIZE];

    while (bytes.size) {
        if (!receiver_add(&module->receiver, take_byte(&bytes), packet))
            continue;

        uint16_t sequence = frame_get_word(packet + PACKET_AT_SEQUENCE);
        module_answer(module, packet, frame);
        require(frame_decode(frame, again) && !memcmp(again, packet, sizeof(again)));
        require(frame_get_word(again + PACKET_AT_CRC) == frame_crc(again, PACKET_AT_CRC));
        require(frame_get_word(again + PACKET_AT_SEQUENCE) == sequence);
    }
}

static void hear_packet(struct module *module, struct input *input)
{
    struct input body = take_bytes(input, PACKET_AT_CRC);
    uint8_t packet[PACKET_SIZE] = { 0 }, line[1 + FRAME_SIZE + 1] = { 0 };

    memcpy(packet, body.bytes, body.size);
    frame_put_word(packet + PACKET_AT_CRC, frame_crc(packet, PACKET_AT_CRC));
    frame_encode(packet, line + 1);
    hear(module, (struct input){ line, sizeof(line) });
}

static void hear_bytes(struct module *module, struct input *input)
{
    hear(module, take_bytes(input, take_byte(input)));
}

static void tick(struct module *module, struct input *input)
{
    board.counts.voltage = (float)(take_word(input) % HARDWARE_COUNTS);
    board.counts.board_ntc = (float)(take_word(input) % HARDWARE_COUNTS);
    board.counts.cell_ntc = (float)(take_word(input) % HARDWARE_COUNTS);
    module_tick(module);
}

static void restart_damaged(struct module *module, struct input *input)
{
    uint8_t address = take_byte(input) % EEPROM_SIZE;

    board.eeprom[address] ^= take_byte(input);
    board.dump = false;
    module_start(module);
}

static void (*const steps[])(struct module *module, struct input *input) = {
    hear_packet,
    hear_bytes,
    tick,
    restart_damaged,
};

static void check_module(const struct module *module)
{
    const struct settings *settings = &module->settings;
    const struct balancer *balancer = &module->balancer;
    uint16_t bypass_mv = settings_word(settings, PACKET_SLOT_BYPASS_MV);

    require(bypass_mv == SETTINGS_NO_BYPASS || is_within(bypass_mv, 3400, 4400));
    require(is_within(settings_word(settings, PACKET_SLOT_BYPASS_C), 20, 85));
    require(is_within(settings_float(settings, PACKET_SLOT_CALIBRATION), 0.949, 1.051));
    require(is_within(settings_word(settings, PACKET_SLOT_BOARD_BETA), 3300, 4600));
    if (board.dump)
        require(balancer->millivolts >= 3395 &&
                is_within(balancer->board_temperature, 1, 85 + PACKET_TEMPERATURE_OFFSET_C));
}

void fuzz_start(void)
{
}

void fuzz_one(struct input *input)
{
    struct module module;

    memset(&board, 0, sizeof(board));
    memset(board.eeprom, 0xFF, sizeof(board.eeprom));
    module_start(&module);
    while (input->size) {
        steps[take_byte(input) % ARRAY_SIZE(steps)](&module, input);
        check_module(&module);
    }
}
