/*
 * The packet that goes round a ring of cell modules in the COBS framing, which diyBMS v4 modules
 * spoke until 2021. The daemon includes this too. The line is 8N1, and words are little-endian.
 */
#pragma once

#define PACKET_BAUD 2400

/* A zero byte wakes the next module, and this pause follows it. Then come the frame and a zero. */
#define PACKET_WAKE_PAUSE_MS 3

#define PACKET_SLOTS 16

enum {
    PACKET_AT_ADDRESS = 0,
    PACKET_AT_COMMAND = 1,
    PACKET_AT_SEQUENCE = 2,
    PACKET_AT_SLOTS = 4,
    PACKET_AT_CRC = PACKET_AT_SLOTS + 2 * PACKET_SLOTS,
    PACKET_SIZE = PACKET_AT_CRC + 2,
};

/* Each module of the bank takes a broadcast's module number for its own, and adds 1 modulo 16. */
#define PACKET_BROADCAST   0x80U
#define PACKET_BANK_MASK   0x30U
#define PACKET_BANK_SHIFT  4
#define PACKET_MODULE_MASK 0x0FU

#define PACKET_COMMAND_MASK 0x0FU
#define PACKET_ANSWERED     0x80U /* some module has acted on it */

enum packet_command {
    PACKET_SET_BANK = 0, /* to the value in the module's slot */
    PACKET_VOLTAGE = 1,
    PACKET_IDENTIFY = 2,
    PACKET_TEMPERATURE = 3,
    PACKET_BAD_COUNT = 4,
    PACKET_READ_SETTINGS = 5,
    PACKET_WRITE_SETTINGS = 6,
};

/* A slot of PACKET_VOLTAGE. Our module gives 0 mV if it has no plausible reading. */
#define PACKET_MILLIVOLTS_MASK 0x1FFFU
#define PACKET_TOO_HOT         0x4000U
#define PACKET_BALANCING       0x8000U

/* A slot of PACKET_TEMPERATURE has the board's in its high byte, and the cell's in its low. */
#define PACKET_TEMPERATURE_OFFSET_C 40
#define PACKET_NO_TEMPERATURE       0

/* The settings of one module fill the slots. */
enum packet_setting {
    PACKET_SLOT_LOAD_OHM = 0, /* these three are float32, of two slots each */
    PACKET_SLOT_CALIBRATION = 2,
    PACKET_SLOT_MV_PER_COUNT = 4,
    PACKET_SLOT_BYPASS_C = 6,
    PACKET_SLOT_BYPASS_MV = 7,
    PACKET_SLOT_BOARD_BETA = 8,
    PACKET_SLOT_CELL_BETA = 9,
    PACKET_SLOT_VERSION = 10,
};

/* In a write, these leave a setting as it is. A float has PACKET_KEEP in both of its slots. */
#define PACKET_KEEP          0xFFFFU
#define PACKET_KEEP_BYPASS_C 0x00FFU
