#include "cell/balancer.h"

#include <math.h>

#include "cell/hardware.h"

#define HYSTERESIS_MV 5
#define HYSTERESIS_C  5

/* The chip is held in reset below 2.4 V, so a reading this low is a broken divider or reference. */
#define MIN_PLAUSIBLE_MV 2200
#define CLIPPED_COUNTS   (HARDWARE_COUNTS - 3)

#define MAX_PLAUSIBLE_C 150
#define NTC_NOMINAL_K   298.15F /* where it equals its fixed resistor */
#define ZERO_C_IN_K     273.15F

static uint8_t temperature_of(float counts, uint16_t beta)
{
    if (counts < 1 || counts > CLIPPED_COUNTS)
        return PACKET_NO_TEMPERATURE;

    float log_ratio = logf(counts / (HARDWARE_COUNTS - counts));
    float celsius = 1 / (1 / NTC_NOMINAL_K + log_ratio / beta) - ZERO_C_IN_K;

    if (celsius < -PACKET_TEMPERATURE_OFFSET_C || celsius > MAX_PLAUSIBLE_C)
        return PACKET_NO_TEMPERATURE;
    return (uint8_t)lroundf(celsius + PACKET_TEMPERATURE_OFFSET_C);
}

/* A clipped reading is reported as it is, for it may be a cell that is far too high. */
static uint16_t millivolts_of(float counts, const struct settings *settings)
{
    float millivolts = counts * settings_float(settings, PACKET_SLOT_MV_PER_COUNT) *
                       settings_float(settings, PACKET_SLOT_CALIBRATION);

    return millivolts < MIN_PLAUSIBLE_MV ? 0 : (uint16_t)lroundf(millivolts);
}

static bool is_too_hot(const struct balancer *balancer, uint16_t bypass_c)
{
    uint16_t limit = (uint16_t)(bypass_c + PACKET_TEMPERATURE_OFFSET_C);

    if (balancer->board_temperature == PACKET_NO_TEMPERATURE)
        return true;
    if (balancer->too_hot)
        return balancer->board_temperature > limit - HYSTERESIS_C;
    return balancer->board_temperature >= limit;
}

static bool is_too_full(const struct balancer *balancer, uint16_t bypass_mv)
{
    return bypass_mv != SETTINGS_NO_BYPASS &&
           balancer->millivolts > (balancer->dumping ? bypass_mv - HYSTERESIS_MV : bypass_mv);
}

void balancer_step(struct balancer *balancer, const struct settings *settings)
{
    hardware_set_dump(false);

    struct counts counts = hardware_measure();

    balancer->millivolts = millivolts_of(counts.voltage, settings);
    balancer->board_temperature =
        temperature_of(counts.board_ntc, settings_word(settings, PACKET_SLOT_BOARD_BETA));
    balancer->cell_temperature =
        temperature_of(counts.cell_ntc, settings_word(settings, PACKET_SLOT_CELL_BETA));
    balancer->too_hot = is_too_hot(balancer, settings_word(settings, PACKET_SLOT_BYPASS_C));
    balancer->dumping = balancer->allowed && counts.voltage <= CLIPPED_COUNTS &&
                        !balancer->too_hot &&
                        is_too_full(balancer, settings_word(settings, PACKET_SLOT_BYPASS_MV));
    hardware_set_dump(balancer->dumping);
}
