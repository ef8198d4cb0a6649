#include <avr/wdt.h>

#include "cell/avr/doze.h"
#include "cell/avr/line.h"
#include "cell/avr/outputs.h"
#include "cell/module.h"

#define OUTPUTS (PIN_DUMP | PIN_SENSORS | PIN_PACKET_LED | PIN_AWAKE_LED)
#define ANALOG  (_BV(CHANNEL_VOLTAGE) | _BV(CHANNEL_BOARD_NTC) | _BV(CHANNEL_CELL_NTC))

static struct module module;
static volatile bool tick_is_due = true;

/*
 * The watchdog is the module's clock, and is never fed. A time-out resets the chip unless the main
 * loop has measured the cell since the one before, and then re-armed this interrupt.
 */
ISR(WDT_vect)
{
    tick_is_due = true;
}

static void start_chip(void)
{
    MCUSR = 0;
    wdt_enable(WDTO_1S);
    wdt_reset();

    /* A floating input draws current, so each spare pin is pulled up. */
    PORTB = (uint8_t)~OUTPUTS;
    DDRB = OUTPUTS;
    PORTC = (uint8_t)~ANALOG;
    PORTD = 0xFF;
    DIDR0 = ANALOG;
    ACSR = _BV(ACD);
    PRR = _BV(PRTWI) | _BV(PRTIM0) | _BV(PRTIM1) | _BV(PRTIM2) | _BV(PRSPI);
}

static void tick(void)
{
    tick_is_due = false;
    module_tick(&module);
    line_tick();
    if (!line_is_listening())
        receiver_abandon(&module.receiver);
    WDTCSR |= _BV(WDIE);
}

static void receive(uint8_t byte)
{
    uint8_t packet[PACKET_SIZE], frame[FRAME_SIZE];

    if (!receiver_add(&module.receiver, byte, packet))
        return;
    line_stop_listening();
    output_set(PIN_PACKET_LED, true);
    module_answer(&module, packet, frame);
    line_send(frame);
}

static void rest(void)
{
    cli();
    if (tick_is_due || line_has_byte()) {
        sei();
    } else if (line_is_listening()) {
        doze();
    } else {
        output_set(PIN_AWAKE_LED, false);
        doze_deeply();
    }
}

int main(void)
{
    start_chip();
    module_start(&module);
    line_start();
    sei();
    for (;;) {
        output_set(PIN_AWAKE_LED, true);
        if (tick_is_due)
            tick();
        if (line_has_byte())
            receive(line_take_byte());
        output_set(PIN_PACKET_LED, module.identify_left_s);
        rest();
    }
}
