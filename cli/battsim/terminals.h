#pragma once

/* What the sensors are exposed to. */
struct terminals {
    double voltage_v;
    double current_a; /* positive is charging */
    double temperature_c;
};
