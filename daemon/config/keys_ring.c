/* The keys of a battery's cell_modules group. */
#include "config/key_table.h"

const char *const ring_protocol_names[] = { "cobs", "escaped", NULL };

/* clang-format off */
const struct key ring_keys[] = {
    { "device", KEY_TEXT, AT(ring_settings, device), "the serial port that the ring is on",
      .example = "\"/dev/ttyUSB1\"", .flags = KEY_REQUIRED },
    { "protocol", KEY_CHOICE, AT(ring_settings, protocol),
      "the modules' framing; diyBMS has used the second since 2021",
      .fallback = "cobs", .choices = ring_protocol_names },
    { "baud", KEY_INTEGER, AT(ring_settings, baud), "the speed that the modules were built for",
      .fallback = "2400", RANGE(2400, 10000) },
    { "packet_interval_s", KEY_SECONDS, AT(ring_settings, interval_ms),
      "a slower pace than the protocol's, to let the modules sleep more",
      .example = "2", RANGE(0.1, 5) },
    { "timeout_s", KEY_SECONDS, AT(ring_settings, timeout_ms),
      "a cut ring counts as broken within this time", .example = "15", RANGE(1, 600) },
    { 0 },
};
/* clang-format on */
