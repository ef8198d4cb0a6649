#include <avr/interrupt.h>
#include <avr/power.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "sensor/avr/sampler.h"
#include "sensor/avr/storage.h"
#include "sensor/avr/ticks.h"
#include "sensor/avr/uart.h"
#include "sensor/rtu.h"

#define RELAY_BIT _BV(PD7)

static struct board board;

/*
 * A watchdog reset would float the relay pin, and the old Nano bootloader never gets out of one.
 * So the first time-out only restarts the program. The reset follows if this cannot run.
 */
ISR(WDT_vect, ISR_NAKED)
{
    __asm__ volatile("jmp 0");
}

static void start_watchdog(void)
{
    MCUSR = 0;
    wdt_enable(WDTO_500MS);
    WDTCSR |= _BV(WDIE);
    wdt_reset();
}

/* The level is set before the direction, so that the pin never shows the wrong one. */
static void drive_relay(void)
{
    if (board.relay == RELAY_HIGH)
        PORTD |= RELAY_BIT;
    else
        PORTD &= (uint8_t)~RELAY_BIT;
    if (board.relay != RELAY_FLOATING)
        DDRD |= RELAY_BIT;
}

static void load_calibration(void)
{
    enum record_state state = storage_load(RECORD_CALIBRATION, &board.calibration);

    if (state != RECORD_FOUND || !calibration_is_valid(&board.calibration)) {
        calibration_reset(&board.calibration);
        board.calibration_lost = state != RECORD_BLANK;
    }
}

static void start(void)
{
    start_watchdog();
    storage_load(RECORD_RELAY, &board.relay);
    drive_relay();

    storage_load(RECORD_BOOT_COUNT, &board.boot_count);
    board.boot_count++;
    storage_save(RECORD_BOOT_COUNT);
    load_calibration();

    power_twi_disable();
    power_spi_disable();
    SMCR = _BV(SE); /* idle, the one mode in which the UART and the timer run */
    ticks_start();
    uart_start();
    sampler_start();
    sei();
}

static void serve(void)
{
    size_t length = 0;
    uint8_t *frame = uart_take(&length);
    uint8_t relay = board.relay;

    if (!frame)
        return;
    length = rtu_answer(&board, frame, length);
    if (board.relay != relay) {
        drive_relay();
        storage_save(RECORD_RELAY);
    }
    if (board.calibration_unsaved) {
        board.calibration_unsaved = false;
        storage_save(RECORD_CALIBRATION);
    }
    uart_reply(length);
}

int main(void)
{
    start();
    for (;;) {
        /* Fed here alone, the watchdog also notices an ADC that has stopped. */
        if (sampler_has_block()) {
            meter_add(&board.meter, &board.calibration, sampler_take());
            sampler_release(board.meter.presence.next);
            wdt_reset();
        }
        if (meter_is_ready(&board.meter))
            serve();
        storage_work();
        sleep_cpu(); /* until the next conversion ends, at the latest */
    }
}
