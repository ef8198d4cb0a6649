#include "battsim/chip.h"

#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <stdlib.h>
#include <string.h>

#include "base/duration.h"
#include "base/memory.h"
#include "battsim/hex.h"

#define START_UP_US      5000 /* input waits until the UART is set up */
#define BYTE_BITS        10
#define SIMAVR_BYTE_BITS 11     /* it counts a parity bit, used or not */
#define SPARE_FLASH      0x77F0 /* just below the largest bootloader */

/* Addresses in data memory, and bits there. */
enum {
    DDRB = 0x24,
    PORTB = 0x25,
    PORTC = 0x28,
    SMCR = 0x53,
    WDTCSR = 0x60,
    ADCL = 0x78,
    ADCH = 0x79,
    ADMUX = 0x7C,
    UCSR0A = 0xC0,
    UBRR0L = 0xC4,
    RAM_START = 0x100,
};
enum {
    PORT_STRIDE = 3,
    SLEEP_MODE_BITS = 7 << 1,
    POWER_DOWN_MODE = 2 << 1,
    WDIE_BIT = 1 << 6,
    U2X_BIT = 1 << 1
};

struct chip {
    avr_t *avr;
    avr_irq_t *uart_input;
    avr_irq_t *receive_pin;
    avr_uart_t *uart;
    struct chip_handlers handlers;
    void *context;
    int mhz;
    uint16_t code;
    uint8_t high_pins;
    uint8_t stack_low_byte;
    int stack_bytes;
    int idle_us;
    int64_t owed_cycles;
    int64_t cycles, slept_cycles, powered_down_cycles, next_byte_cycle;
};

/* simavr does not free all that it allocates. LeakSanitizer calls these two if it is linked in. */
const char *__lsan_default_suppressions(void);
const char *__lsan_default_options(void);

const char *__lsan_default_suppressions(void)
{
    return "leak:libsimavr";
}

const char *__lsan_default_options(void)
{
    return "print_suppressions=0";
}

/* simavr would log to standard output, among the events. */
static void discard_log(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr, (void)level, (void)format, (void)arguments;
}

static bool is_powered_down(const struct chip *chip)
{
    return chip->avr->state == cpu_Sleeping &&
           (chip->avr->data[SMCR] & SLEEP_MODE_BITS) == POWER_DOWN_MODE;
}

/* simavr is about to skip to its next timer. What lies beyond the end of this run is taken back. */
static void on_sleep(avr_t *avr, avr_cycle_count_t cycles)
{
    struct chip *chip = avr->custom.data;
    int64_t slept = earlier((int64_t)cycles, chip->owed_cycles);

    avr->cycle -= cycles - (avr_cycle_count_t)slept;
    chip->slept_cycles += slept;
    if (is_powered_down(chip))
        chip->powered_down_cycles += slept;
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *argument)
{
    struct chip *chip = argument;

    (void)irq, (void)value;
    chip->code =
        chip->handlers.convert(chip->context, chip->avr->data[ADMUX], chip->avr->data[PORTC]);
}

static uint8_t read_code(avr_t *avr, avr_io_addr_t address, void *argument)
{
    const struct chip *chip = argument;

    (void)avr;
    return (uint8_t)(address == ADCH ? chip->code >> 8 : chip->code);
}

static void on_transmit(avr_irq_t *irq, uint32_t byte, void *argument)
{
    struct chip *chip = argument;

    (void)irq;
    chip->handlers.transmit(chip->context, (uint8_t)byte);
}

/* simavr keeps the ADC's timing, but not its results: it scales by 1023 and has no noise. */
static void connect_adc(struct chip *chip)
{
    avr_t *avr = chip->avr;

    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER),
                            on_conversion, chip);
    for (int address = ADCL; address <= ADCH; address++) {
        avr->io[AVR_DATA_TO_IO(address)].r.c = read_code;
        avr->io[AVR_DATA_TO_IO(address)].r.param = chip;
    }
}

static void connect_uart(struct chip *chip)
{
    avr_irq_t *irqs = avr_io_getirq(chip->avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    uint32_t flags = 0;

    avr_ioctl(chip->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(&irqs[UART_IRQ_OUTPUT], on_transmit, chip);
    chip->uart_input = &irqs[UART_IRQ_INPUT];
    chip->receive_pin = avr_io_getirq(chip->avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 0);
    for (avr_io_t *io = chip->avr->io_port; io; io = io->next)
        if (io->irq == irqs)
            chip->uart = (avr_uart_t *)io;
}

struct chip *chip_new(const char *image, int mhz, const struct chip_handlers *handlers,
                      void *context, struct error *error)
{
    struct chip *chip = allocate(sizeof(*chip));

    avr_global_logger_set(discard_log);
    chip->handlers = *handlers;
    chip->context = context;
    chip->mhz = mhz;
    chip->avr = must(avr_make_mcu_by_name("atmega328p"));
    avr_init(chip->avr);
    chip->avr->frequency = (uint32_t)mhz * 1000000;
    chip->avr->custom.data = chip;
    chip->avr->sleep = on_sleep;

    int start = hex_load(image, chip->avr->flash, chip->avr->flashend + 1, error);

    if (start < 0) {
        chip_free(chip);
        return NULL;
    }
    chip->avr->reset_pc = (avr_flashaddr_t)start;
    connect_adc(chip);
    connect_uart(chip);
    chip_reset(chip, 0);
    return chip;
}

void chip_free(struct chip *chip)
{
    if (!chip)
        return;
    avr_terminate(chip->avr);
    free(chip->avr);
    free(chip);
}

/* A program sets the pointer's high byte first, so it means nothing until the low one follows. */
static void follow_stack(struct chip *chip)
{
    const avr_t *avr = chip->avr;

    if (avr->data[R_SPL] == chip->stack_low_byte)
        return;
    chip->stack_low_byte = avr->data[R_SPL];

    int bytes = avr->ramend - (avr->data[R_SPH] << 8 | avr->data[R_SPL]);

    if (bytes > chip->stack_bytes)
        chip->stack_bytes = bytes;
}

static void follow_pins(struct chip *chip)
{
    uint8_t high_pins = chip->avr->data[DDRB] & chip->avr->data[PORTB];

    if (high_pins == chip->high_pins)
        return;
    chip->high_pins = high_pins;
    if (chip->handlers.drive)
        chip->handlers.drive(chip->context, high_pins);
}

int chip_run(struct chip *chip, int duration_us, struct error *error)
{
    avr_t *avr = chip->avr;

    if (chip->idle_us > 0) {
        chip->idle_us -= duration_us;
        return 0;
    }
    chip->cycles += duration_us * chip->mhz;
    for (chip->owed_cycles += duration_us * chip->mhz; chip->owed_cycles > 0;) {
        avr_cycle_count_t before = avr->cycle;
        int state = avr_run(avr);

        if (state != cpu_Running && state != cpu_Sleeping)
            return error_set(error, "the firmware crashed at address 0x%04x", avr->pc);
        if (avr->cycle > before) /* a reset may take the count back */
            chip->owed_cycles -= (int64_t)(avr->cycle - before);
        follow_stack(chip);
        follow_pins(chip);
    }
    return 0;
}

int64_t chip_time_us(const struct chip *chip)
{
    return (chip->cycles - chip->owed_cycles) / chip->mhz;
}

static unsigned bit_cycles(const struct chip *chip)
{
    const uint8_t *data = chip->avr->data;

    return (data[UBRR0L] + 1U) * (data[UCSR0A] & U2X_BIT ? 8 : 16);
}

double chip_baud(const struct chip *chip)
{
    return (double)chip->avr->frequency / bit_cycles(chip);
}

void chip_correct_byte_time(struct chip *chip)
{
    chip->uart->cycles_per_byte = BYTE_BITS * bit_cycles(chip);
}

bool chip_can_receive(const struct chip *chip)
{
    return chip->idle_us > 0 || chip->cycles >= chip->next_byte_cycle;
}

void chip_receive(struct chip *chip, uint8_t byte)
{
    if (chip->idle_us > 0)
        return;
    if (is_powered_down(chip))
        byte = byte >> 4 | 0xF0; /* the oscillator takes half of the byte to start */
    avr_raise_irq(chip->receive_pin, 0);
    avr_raise_irq(chip->receive_pin, 1);
    if (!is_powered_down(chip))
        avr_raise_irq(chip->uart_input, byte);
    chip->next_byte_cycle = chip->cycles + SIMAVR_BYTE_BITS * bit_cycles(chip);
}

static void restart(struct chip *chip, avr_regbit_t cause)
{
    avr_reset(chip->avr);
    avr_regbit_set(chip->avr, cause);
    chip->next_byte_cycle = chip->cycles + START_UP_US * chip->mhz;
    chip->idle_us = 0;
    follow_pins(chip);
}

void chip_reset(struct chip *chip, int bootloader_ms)
{
    restart(chip, chip->avr->reset_flags.extrf);
    if (!chip->avr->reset_pc)
        chip->idle_us = bootloader_ms * 1000;
}

void chip_power_cycle(struct chip *chip, unsigned short random[3])
{
    restart(chip, chip->avr->reset_flags.porf);
    for (unsigned address = RAM_START; address <= chip->avr->ramend; address++)
        chip->avr->data[address] = (uint8_t)(nrand48(random) >> 16);
}

void chip_hang(struct chip *chip, bool interrupts_on)
{
    /* sei or cli; nop; rjmp to the nop */
    const uint8_t loop[] = { interrupts_on ? 0x78 : 0xF8, 0x94, 0x00, 0x00, 0xFE, 0xCF };

    memcpy(chip->avr->flash + SPARE_FLASH, loop, sizeof(loop));
    chip->avr->pc = SPARE_FLASH;
    chip->avr->state = cpu_Running;
    /* The chip resets when the watchdog's interrupt goes unserved; simavr would wait for ever. */
    if (!interrupts_on)
        chip->avr->data[WDTCSR] &= (uint8_t)~WDIE_BIT;
}

enum pin_level chip_pin(const struct chip *chip, enum chip_port port, int bit)
{
    const uint8_t *data = chip->avr->data + PORT_STRIDE * port;

    if (!(data[DDRB] >> bit & 1))
        return PIN_FLOATING;
    return data[PORTB] >> bit & 1 ? PIN_HIGH : PIN_LOW;
}

struct avr_t *chip_avr(const struct chip *chip)
{
    return chip->avr;
}

int chip_stack_bytes(const struct chip *chip)
{
    return chip->stack_bytes;
}

uint8_t *chip_eeprom(const struct chip *chip)
{
    avr_eeprom_desc_t whole = { .size = CHIP_EEPROM_SIZE };

    avr_ioctl(chip->avr, AVR_IOCTL_EEPROM_GET, &whole);
    return whole.ee;
}

struct chip_times chip_times(const struct chip *chip)
{
    double hz = chip->avr->frequency;

    return (struct chip_times){ (double)chip->cycles / hz, (double)chip->slept_cycles / hz,
                                (double)chip->powered_down_cycles / hz };
}
