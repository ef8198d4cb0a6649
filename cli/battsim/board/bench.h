/* The chip, its sensors, the battery and the cable, wired together and paced to real time. */
#pragma once

#include "battsim/board/analog.h"
#include "battsim/board/cable.h"
#include "battsim/board/lcd.h"
#include "battsim/board/source.h"
#include "battsim/console.h"
#include "battsim/eeprom.h"

struct bench {
    struct settings settings;
    struct source source;
    struct analog analog;
    struct cable cable;
    struct eeprom eeprom;
    struct chip *chip;
    struct lcd *lcd; /* NULL unless one is fitted */
    enum pin_level relay_pin;
    bool test_load_on;

    struct event *timer;
    int64_t now_us;   /* the board's time */
    int64_t start_ms; /* the host's time when that was 0 */
    bool failed;      /* this ends the event loop */
    struct error failure;
};

/* The bench is zeroed, but for its settings. Stop it even if this fails. */
int bench_start(struct bench *bench, struct event_base *base, struct error *error);
void bench_stop(struct bench *bench);

/* On a real board the bootloader runs first, deaf to Modbus, unless the power was off. */
void bench_reset(struct bench *bench, bool through_bootloader);
void bench_power_cycle(struct bench *bench);

/* Writes the state of the relay and the battery as key=value fields. */
void bench_describe(struct bench *bench, char *text, size_t size);
