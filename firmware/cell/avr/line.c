#include "cell/avr/line.h"

#include <util/atomic.h>
#include <util/delay.h>

#include "cell/avr/doze.h"

#define BAUD PACKET_BAUD
#include <util/setbaud.h>

#define QUEUE_SIZE      128 /* a power of 2; packets may arrive while one is being sent */
#define LISTENING_TICKS 2

static volatile uint8_t queue[QUEUE_SIZE];
static volatile uint8_t added, taken;
static volatile uint8_t listening_ticks;
static volatile bool sent;

ISR(PCINT2_vect)
{
    listening_ticks = LISTENING_TICKS;
}

ISR(USART_RX_vect)
{
    uint8_t byte = UDR0;

    if ((uint8_t)(added - taken) < QUEUE_SIZE)
        queue[added++ % QUEUE_SIZE] = byte;
}

ISR(USART_TX_vect)
{
    sent = true;
}

void line_start(void)
{
    UCSR0A = USE_2X ? _BV(U2X0) : 0;
    UBRR0 = UBRR_VALUE;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(RXCIE0) | _BV(TXEN0) | _BV(TXCIE0);
    PCMSK2 = _BV(PCINT16);
    PCICR = _BV(PCIE2);
}

bool line_has_byte(void)
{
    return added != taken;
}

uint8_t line_take_byte(void)
{
    uint8_t byte = queue[taken % QUEUE_SIZE];

    taken++;
    listening_ticks = LISTENING_TICKS;
    return byte;
}

static void send_byte(uint8_t byte)
{
    UDR0 = byte;
    doze_until(&sent);
}

void line_send(const uint8_t frame[FRAME_SIZE])
{
    send_byte(0);
    _delay_ms(PACKET_WAKE_PAUSE_MS);
    for (uint8_t i = 0; i < FRAME_SIZE; i++)
        send_byte(frame[i]);
    send_byte(0);
}

bool line_is_listening(void)
{
    return listening_ticks;
}

void line_stop_listening(void)
{
    listening_ticks = 0;
}

void line_tick(void)
{
    ATOMIC_BLOCK(ATOMIC_FORCEON)
    {
        if (listening_ticks)
            listening_ticks--;
    }
}
