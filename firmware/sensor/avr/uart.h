/* Frames on the serial port, told apart by silence. One buffer serves request and reply. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void uart_start(void);

/* Returns a whole frame, or NULL. The port is then deaf until uart_reply has been sent. */
uint8_t *uart_take(size_t *length);

/* Sends the start of the same buffer; a length of 0 sends nothing. */
void uart_reply(size_t length);
