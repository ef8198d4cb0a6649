/* Finds out what is on a serial port. Opening one resets an Arduino; nothing else is changed. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "core/sample.h"

#define USUAL_BAUD 115200

enum device_kind {
    DEVICE_NONE,
    DEVICE_BOARD,
    DEVICE_STREAM,
    DEVICE_MODEM,
};

enum sim_state {
    SIM_UNKNOWN,
    SIM_READY,
    SIM_ABSENT,
    SIM_WANTS_PIN,
    SIM_BLOCKED,
};

struct finding {
    enum device_kind kind;
    int baud;

    enum sensor_state state;
    double voltage_v; /* NAN unless there is a valid reading */
    bool calibrated;  /* the voltage; a stream monitor answers for its own */
    bool needs_zero;  /* it has a current sensor that was never zeroed */

    enum sim_state sim;
    bool registered;
    int signal_dbm; /* 0 if unknown */
};

/* Both fail only if the port cannot be opened. Silence is DEVICE_NONE. */
int probe_any(const char *path, struct finding *finding, struct error *error);
int probe_for(const char *path, enum device_kind kind, int baud, struct finding *finding,
              struct error *error);

/* Stores a voltage calibration in the board, and updates the finding. */
int probe_calibrate(const char *path, double true_v, struct finding *finding, struct error *error);
