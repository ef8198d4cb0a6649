/*
 * The serial line. The UART has no clock in power-down, so an edge on its pin wakes the chip, which
 * must then listen until a packet has come or the line has been silent for a whole tick.
 */
#pragma once

#include "cell/frame.h"

void line_start(void);

bool line_has_byte(void);
uint8_t line_take_byte(void);

/* Returns when the last bit has left. */
void line_send(const uint8_t frame[FRAME_SIZE]);

bool line_is_listening(void);

/* The next edge starts it again. */
void line_stop_listening(void);

/* Call once a tick. */
void line_tick(void);
