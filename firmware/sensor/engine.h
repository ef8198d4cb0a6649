/* Watches each block for an engine start, and logs one that has ended. */
#pragma once

#include "sensor/board.h"

/* After the meter has had the block, and only if its reading is sound. */
void engine_watch(struct board *board, const struct block *block, uint32_t elapsed_us);
