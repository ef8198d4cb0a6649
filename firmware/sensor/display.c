#include "sensor/display.h"

#include <string.h>

#define USUAL_SILENCE_S 10
#define SMOOTHING       32
#define ALL_KNOWN       (DISPLAY_KNOWS_CHARGE | DISPLAY_KNOWS_HEALTH)

/* The chip would copy every string to its RAM, unless told to leave it in flash. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define PUT(place, text) memcpy_P(place, PSTR(text), sizeof(text) - 1)
#else
#define PUT(place, text) memcpy(place, text, sizeof(text) - 1)
#endif

/* Columns. Numbers end just before theirs. */
enum {
    AT_VOLTS = 6,
    AT_AMPERES = 15,
    AT_CHARGE = 3,
    AT_HEALTH = 11,
    AT_LOAD = 13,
};

bool display_words_are_valid(const uint16_t *told)
{
    return told[DISPLAY_KNOWN] <= ALL_KNOWN && told[DISPLAY_CHARGE_PCT] <= 100 &&
           told[DISPLAY_HEALTH_PCT] <= 100 && told[DISPLAY_LOAD] < DISPLAY_LOAD_COUNT;
}

void display_follow(struct display *display, const struct reading *reading)
{
    if (!display->voltage_uv) {
        display->voltage_uv = reading->voltage.mean;
        display->current_ua = reading->current.mean;
    }
    display->voltage_uv += reading->voltage.mean / SMOOTHING - display->voltage_uv / SMOOTHING;
    display->current_ua += reading->current.mean / SMOOTHING - display->current_ua / SMOOTHING;
    display->flags = reading->flags;
}

bool display_misses_master(const struct display *display, uint32_t silent_ms)
{
    uint16_t silence_s = display->told[DISPLAY_SILENCE_S];

    return silent_ms >= (silence_s ? silence_s : USUAL_SILENCE_S) * UINT32_C(1000);
}

/* Writes leftwards from just before `end`, and returns where it began. */
static char *put_number(char *end, uint16_t value, int8_t decimals)
{
    do {
        *--end = (char)('0' + value % 10);
        value /= 10;
        if (--decimals == 0)
            *--end = '.';
    } while (value || decimals >= 0);
    return end;
}

static void put_current(char *end, int32_t current_ua)
{
    uint16_t size_da = (uint16_t)(((current_ua < 0 ? -current_ua : current_ua) + 50000) / 100000);
    char *first = put_number(end, size_da, 1);

    if (size_da)
        first[-1] = current_ua < 0 ? '-' : '+';
    *end = 'A';
}

void display_say_readings(const struct display *display, bool calibration_lost, char *line)
{
    if (display->flags & FLAG_OPEN_WIRE) {
        PUT(line, "Sense wire open ");
        return;
    }
    if (calibration_lost) {
        PUT(line, "Calibration lost");
        return;
    }
    PUT(line, "      V         ");
    if (display->flags & FLAG_VOLTAGE_CLIPPED)
        PUT(line, "  over");
    else
        put_number(line + AT_VOLTS, (uint16_t)((display->voltage_uv + 5000) / 10000), 2);
    if (display->flags & FLAG_CURRENT_CLIPPED)
        PUT(line + AT_AMPERES - 4, "overA");
    else if (display->flags & (FLAG_LOW_RANGE_FITTED | FLAG_HIGH_RANGE_FITTED))
        put_current(line + AT_AMPERES, display->current_ua);
}

static void put_load(char *line, uint16_t load)
{
    if (load == DISPLAY_LOAD_ON)
        PUT(line + AT_LOAD, " on");
    else if (load == DISPLAY_LOAD_LOW)
        PUT(line + AT_LOAD, "low");
    else if (load == DISPLAY_LOAD_OFF)
        PUT(line + AT_LOAD, "off");
}

static void put_percent(char *end, uint16_t percent, bool known)
{
    if (known)
        put_number(end, percent, 0);
    else
        PUT(end - 2, "--");
}

void display_say_told(const struct display *display, char *line)
{
    const uint16_t *told = display->told;

    PUT(line, "   % SoH   %    ");
    put_percent(line + AT_CHARGE, told[DISPLAY_CHARGE_PCT],
                told[DISPLAY_KNOWN] & DISPLAY_KNOWS_CHARGE);
    put_percent(line + AT_HEALTH, told[DISPLAY_HEALTH_PCT],
                told[DISPLAY_KNOWN] & DISPLAY_KNOWS_HEALTH);
    put_load(line, told[DISPLAY_LOAD]);
}

void display_say_silence(enum display_load load, char *line)
{
    PUT(line, "No gateway      ");
    put_load(line, (uint16_t)load);
}
