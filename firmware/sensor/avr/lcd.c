#include "sensor/avr/lcd.h"

#include <avr/io.h>
#include <avr/pgmspace.h>
#include <util/delay.h>

#define RS_BIT     _BV(PD4)
#define ENABLE_BIT _BV(PD5)
#define DATA_SHIFT PB1
#define DATA_BITS  (0x0F << DATA_SHIFT)

#define SET_ADDRESS 0x80
#define SECOND_LINE 0x40

/*
 * The first are nibbles, and lead to four-bit mode from any state. Then come two lines, a cursor
 * that moves right, and the display on. It is sent again whenever the count of lines wraps, about
 * twice a minute, for a display that a spike has upset.
 */
#define SET_UP_NIBBLES 4
static const uint8_t set_up[] PROGMEM = { 0x3, 0x3, 0x3, 0x2, 0x28, 0x06, 0x0C };

static char line[DISPLAY_COLUMNS];
static uint8_t set_up_sent, lines_sent;
static uint8_t column; /* counts from 1; the address goes first */

static void send_nibble(uint8_t nibble)
{
    PORTB = (uint8_t)((PORTB & ~DATA_BITS) | (nibble << DATA_SHIFT & DATA_BITS));
    PORTD |= ENABLE_BIT;
    _delay_us(1);
    PORTD &= (uint8_t)~ENABLE_BIT;
    _delay_us(1);
}

static void send_byte(uint8_t byte)
{
    send_nibble(byte >> 4);
    send_nibble(byte);
}

static void send_set_up(void)
{
    uint8_t step = pgm_read_byte(&set_up[set_up_sent]);

    DDRD |= RS_BIT | ENABLE_BIT;
    DDRB |= DATA_BITS;
    if (set_up_sent++ < SET_UP_NIBBLES)
        send_nibble(step);
    else
        send_byte(step);
}

void lcd_work(const struct board *board)
{
    PORTD &= (uint8_t)~RS_BIT;
    if (set_up_sent < sizeof(set_up)) {
        send_set_up();
        return;
    }
    if (column == 0) {
        board_say(board, lines_sent % 2, line);
        send_byte(lines_sent % 2 ? SET_ADDRESS | SECOND_LINE : SET_ADDRESS);
    } else {
        PORTD |= RS_BIT;
        send_byte((uint8_t)line[column - 1]);
    }
    if (column++ < DISPLAY_COLUMNS)
        return;
    column = 0;
    if (++lines_sent == 0)
        set_up_sent = 0;
}
