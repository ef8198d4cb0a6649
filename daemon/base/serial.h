#pragma once

#include <stdbool.h>

#include "base/error.h"

bool serial_baud_is_supported(int baud);

/*
 * Returns a raw, non-blocking 8N1 descriptor, locked against other users of the port. DTR stays
 * up when it is closed, so that the next open does not reset an Arduino.
 */
int serial_open(const char *device, int baud, struct error *error);

/* Unlike close(), does not wait for output that a dead device will never take. */
void serial_close(int fd);
