/* The Modbus RTU slave: one frame in, one frame out. */
#pragma once

#include <stddef.h>

#include "sensor/board.h"

#define RTU_FRAME_SIZE 256

/*
 * Carries out the request in frame, a buffer of RTU_FRAME_SIZE, and puts the reply in its place.
 * Returns the reply's length: 0 for a damaged frame, another slave's, or a broadcast.
 */
size_t rtu_answer(struct board *board, uint8_t *frame, size_t length);
