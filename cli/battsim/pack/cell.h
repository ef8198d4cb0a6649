/* A lithium cell, or several in parallel. It shares nothing with the estimator. */
#pragma once

#define CELL_CURVE_POINTS 13

struct cell_chemistry {
    const char *name;
    double full_v; /* where a charger stops */
    struct cell_point {
        double charge_pct, rest_v;
    } curve[CELL_CURVE_POINTS];
};

struct cell {
    const struct cell_chemistry *chemistry;
    double charge_pct; /* goes a little beyond 0 and 100 when the cell is abused */
    double capacity_ah;
    double resistance_mohm;
    double temperature_c;
};

/* NULL if there is none of that name. */
const struct cell_chemistry *cell_chemistry_find(const char *name);

/* Currents are positive when they charge it. */
double cell_voltage(const struct cell *cell, double current_a);
void cell_step(struct cell *cell, double current_a, double elapsed_s);

/* Gives it the charge at which it rests at this voltage, from 0 to 5 V. */
void cell_set_rest_voltage(struct cell *cell, double rest_v);
