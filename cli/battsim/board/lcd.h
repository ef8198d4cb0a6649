/* simavr's HD44780, as a 16x2 display on the pins that the firmware drives. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct avr_t;
struct lcd;

struct lcd *lcd_new(struct avr_t *avr);

/* These two accept NULL. The part chatters on standard output, so hush it while the chip runs. */
void lcd_free(struct lcd *lcd);
void lcd_hush(struct lcd *lcd, bool hushed);

/* Writes "|first line|second line|". One that is switched off is blank. */
void lcd_describe(const struct lcd *lcd, char *text, size_t size);
