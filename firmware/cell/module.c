#include "cell/module.h"

#include <string.h>

#define MAX_BANK (PACKET_BANK_MASK >> PACKET_BANK_SHIFT)

void module_start(struct module *module)
{
    memset(module, 0, sizeof(*module));
    module->settling_left_s = MODULE_SETTLING_S;
    settings_load(&module->settings);
}

void module_tick(struct module *module)
{
    if (module->identify_left_s)
        module->identify_left_s--;
    if (module->settling_left_s)
        module->settling_left_s--;
    else
        module->balancer.allowed = true;
    balancer_step(&module->balancer, &module->settings);
}

static uint8_t *own_slot(const struct module *module, uint8_t *slots)
{
    return slots + 2 * module->address;
}

static void set_bank(struct module *module, uint8_t *slots)
{
    uint16_t bank = frame_get_word(own_slot(module, slots));

    if (bank > MAX_BANK)
        return;
    module->settings.bank = (uint8_t)bank;
    module->has_address = false;
    settings_save(&module->settings);
}

static void report_voltage(struct module *module, uint8_t *slots)
{
    struct balancer *balancer = &module->balancer;

    balancer_step(balancer, &module->settings);
    frame_put_word(own_slot(module, slots),
                   (uint16_t)(balancer->millivolts | (balancer->dumping ? PACKET_BALANCING : 0) |
                              (balancer->too_hot ? PACKET_TOO_HOT : 0)));
}

static void identify(struct module *module, uint8_t *slots)
{
    (void)slots;
    module->identify_left_s = MODULE_IDENTIFY_S;
}

static void report_temperatures(struct module *module, uint8_t *slots)
{
    uint8_t *slot = own_slot(module, slots);

    balancer_step(&module->balancer, &module->settings);
    slot[0] = module->balancer.cell_temperature;
    slot[1] = module->balancer.board_temperature;
}

static void report_bad_count(struct module *module, uint8_t *slots)
{
    frame_put_word(own_slot(module, slots), module->receiver.bad_count);
}

static void read_settings(struct module *module, uint8_t *slots)
{
    memcpy(slots, module->settings.slots, SETTINGS_SIZE);
    frame_put_word(slots + 2 * PACKET_SLOT_VERSION, MODULE_VERSION);
}

static void write_settings(struct module *module, uint8_t *slots)
{
    settings_change(&module->settings, slots);
    settings_save(&module->settings);
    balancer_step(&module->balancer, &module->settings);
}

static void (*const commands[])(struct module *module, uint8_t *slots) = {
    [PACKET_SET_BANK] = set_bank,
    [PACKET_VOLTAGE] = report_voltage,
    [PACKET_IDENTIFY] = identify,
    [PACKET_TEMPERATURE] = report_temperatures,
    [PACKET_BAD_COUNT] = report_bad_count,
    [PACKET_READ_SETTINGS] = read_settings,
    [PACKET_WRITE_SETTINGS] = write_settings,
};

/* A broadcast also gives the module its address, and leaves with the next one's. */
static bool claim(struct module *module, uint8_t *address)
{
    uint8_t number = *address & PACKET_MODULE_MASK;

    if ((*address & PACKET_BANK_MASK) >> PACKET_BANK_SHIFT != module->settings.bank)
        return false;
    if (*address & PACKET_BROADCAST) {
        module->address = number;
        module->has_address = true;
        *address =
            (uint8_t)((*address & ~PACKET_MODULE_MASK) | ((number + 1U) & PACKET_MODULE_MASK));
    }
    return module->has_address && module->address == number;
}

void module_answer(struct module *module, uint8_t packet[PACKET_SIZE], uint8_t frame[FRAME_SIZE])
{
    uint8_t command = packet[PACKET_AT_COMMAND] & PACKET_COMMAND_MASK;

    if (claim(module, packet + PACKET_AT_ADDRESS) &&
        command < sizeof(commands) / sizeof(commands[0])) {
        commands[command](module, packet + PACKET_AT_SLOTS);
        packet[PACKET_AT_COMMAND] |= PACKET_ANSWERED;
    }
    frame_put_word(packet + PACKET_AT_CRC, frame_crc(packet, PACKET_AT_CRC));
    frame_encode(packet, frame);
}
