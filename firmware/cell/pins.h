/* How the chip is wired on a module. battsim includes this too. */
#pragma once

/* Bits of port B, each active when high. */
enum {
    PIN_DUMP = 1 << 0,
    PIN_SENSORS = 1 << 1, /* powers the reference, the divider and the thermistors */
    PIN_PACKET_LED = 1 << 2,
    PIN_AWAKE_LED = 1 << 5,
};

/* Channels of the ADC. */
enum {
    CHANNEL_VOLTAGE,
    CHANNEL_BOARD_NTC,
    CHANNEL_CELL_NTC,
};
