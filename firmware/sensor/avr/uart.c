#include "sensor/avr/uart.h"

#include <avr/interrupt.h>
#include <util/atomic.h>

#include "sensor/avr/ticks.h"
#include "sensor/rtu.h"

/* Modbus asks for 1.75 ms, but a USB adapter can pause longer than that inside a frame. */
#define SILENCE_TICKS (4000 / TICK_US)

#define LISTEN (_BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0))

enum state {
    IDLE,
    RECEIVING,
    OVERLONG,
    ANSWERING,
};

static uint8_t frame[RTU_FRAME_SIZE];
static volatile uint8_t state;
static size_t frame_length, sent;
static uint16_t last_byte_ticks;

static inline bool is_silent(uint16_t ticks)
{
    return (uint16_t)(ticks - last_byte_ticks) >= SILENCE_TICKS;
}

ISR(USART_RX_vect)
{
    uint8_t byte = UDR0;
    uint16_t ticks = ticks_now();

    if (state == ANSWERING)
        return;
    if (state == IDLE || is_silent(ticks)) {
        state = RECEIVING;
        frame_length = 0;
    }
    last_byte_ticks = ticks;
    if (frame_length < sizeof(frame))
        frame[frame_length++] = byte;
    else
        state = OVERLONG;
}

ISR(USART_UDRE_vect)
{
    UDR0 = frame[sent++];
    if (sent == frame_length) {
        UCSR0B = LISTEN;
        state = IDLE;
    }
}

void uart_start(void)
{
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = (F_CPU / 8 + BOARD_BAUD / 2) / BOARD_BAUD - 1;
    UCSR0B = LISTEN;
}

uint8_t *uart_take(size_t *length)
{
    uint8_t *whole = NULL;

    if (state == IDLE || state == ANSWERING)
        return NULL;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    {
        if (is_silent(ticks_now())) {
            whole = state == RECEIVING ? frame : NULL;
            state = whole ? ANSWERING : IDLE;
            *length = frame_length;
        }
    }
    return whole;
}

void uart_reply(size_t length)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    {
        frame_length = length;
        sent = 0;
        if (length)
            UCSR0B = LISTEN | _BV(UDRIE0);
        else
            state = IDLE;
    }
}
