#include "battsim/board/lcd.h"

#include <simavr/avr_ioport.h>
#include <simavr/parts/hd44780.h>
#include <stdio.h>
#include <stdlib.h>

#undef ARRAY_SIZE /* simavr has one too */

#include "base/memory.h"
#include "base/text.h"

#define COLUMNS     16
#define ROWS        2
#define SECOND_LINE 0x40

static const struct {
    char port;
    int bit, pin;
} wires[] = {
    { 'B', 4, IRQ_HD44780_RS }, { 'B', 3, IRQ_HD44780_E },  { 'D', 2, IRQ_HD44780_D4 },
    { 'D', 3, IRQ_HD44780_D5 }, { 'D', 4, IRQ_HD44780_D6 }, { 'D', 5, IRQ_HD44780_D7 },
};

struct lcd {
    hd44780_t part;
    FILE *output, *nowhere;
};

struct lcd *lcd_new(struct avr_t *avr)
{
    struct lcd *lcd = allocate(sizeof(*lcd));

    lcd->output = stdout;
    lcd->nowhere = must(fopencookie(NULL, "w", (cookie_io_functions_t){ .write = NULL }));
    lcd_hush(lcd, true);
    hd44780_init(avr, &lcd->part, COLUMNS, ROWS);
    lcd_hush(lcd, false);
    for (size_t i = 0; i < ARRAY_SIZE(wires); i++)
        avr_connect_irq(
            avr_io_getirq(avr, (uint32_t)AVR_IOCTL_IOPORT_GETIRQ(wires[i].port), wires[i].bit),
            &lcd->part.irq[wires[i].pin]);
    return lcd;
}

void lcd_free(struct lcd *lcd)
{
    if (lcd)
        fclose(lcd->nowhere);
    free(lcd);
}

void lcd_hush(struct lcd *lcd, bool hushed)
{
    if (lcd)
        stdout = hushed ? lcd->nowhere : lcd->output;
}

void lcd_describe(const struct lcd *lcd, char *text, size_t size)
{
    const char *memory = (const char *)lcd->part.vram;
    bool is_on = lcd->part.flags & 1 << HD44780_FLAG_D;
    bool has_two_lines = lcd->part.flags & 1 << HD44780_FLAG_N;

    text_format(text, size, "|%-*.*s|%-*.*s|", COLUMNS, is_on ? COLUMNS : 0, memory, COLUMNS,
                is_on && has_two_lines ? COLUMNS : 0, memory + SECOND_LINE);
}
