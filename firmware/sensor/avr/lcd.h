/* An HD44780 on four data lines. It is never read, so its absence changes nothing. */
#pragma once

#include "sensor/board.h"

/*
 * Call once a block, from 50 ms after power-up. Each call sends one byte, which gives the display
 * all the time that it needs with no waiting.
 */
void lcd_work(const struct board *board);
