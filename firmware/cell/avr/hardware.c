#include "cell/hardware.h"

#include <avr/eeprom.h>

#include "cell/avr/doze.h"
#include "cell/avr/outputs.h"

/* At 125 kHz a conversion takes 104 us. */
#define ADC_ON (_BV(ADEN) | _BV(ADIE) | _BV(ADPS2) | _BV(ADPS1))

#define SETTLING_CONVERSIONS 8
#define NTC_CONVERSIONS      2
#define VOLTAGE_CONVERSIONS  16

static volatile bool converted;

ISR(ADC_vect)
{
    converted = true;
}

static float mean_of(uint8_t channel, uint8_t conversions)
{
    uint16_t sum = 0;

    ADMUX = channel; /* against the reference at AREF */
    for (uint8_t i = 0; i < conversions; i++) {
        ADCSRA = ADC_ON | _BV(ADSC);
        doze_until(&converted);
        sum = (uint16_t)(sum + ADC);
    }
    return (float)sum / conversions;
}

struct counts hardware_measure(void)
{
    struct counts counts;

    output_set(PIN_SENSORS, true);
    mean_of(CHANNEL_CELL_NTC, SETTLING_CONVERSIONS);
    counts.cell_ntc = mean_of(CHANNEL_CELL_NTC, NTC_CONVERSIONS);
    counts.board_ntc = mean_of(CHANNEL_BOARD_NTC, NTC_CONVERSIONS);
    counts.voltage = mean_of(CHANNEL_VOLTAGE, VOLTAGE_CONVERSIONS);
    ADCSRA = 0;
    output_set(PIN_SENSORS, false);
    return counts;
}

void hardware_set_dump(bool on)
{
    output_set(PIN_DUMP, on);
}

void hardware_read_eeprom(uint8_t address, void *bytes, uint8_t count)
{
    eeprom_read_block(bytes, (const void *)(uint16_t)address, count);
}

void hardware_write_eeprom(uint8_t address, const void *bytes, uint8_t count)
{
    eeprom_update_block(bytes, (void *)(uint16_t)address, count);
    eeprom_busy_wait(); /* a write under way would keep the clock running in power-down */
}
