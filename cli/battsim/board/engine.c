#include "battsim/board/engine.h"

#include <math.h>

#include "battsim/console.h"

#define CELL_V        2.1
#define STALL_RATIO   3.5    /* to the cranking current, from an ideal battery */
#define WINDING_S     0.0015 /* the rise of the current */
#define SPIN_UP_S     0.06
#define RIPPLE        0.25
#define RIPPLE_HZ     8.0 /* four cylinders at 240 rpm */
#define FIRING_CELL_V 1.4 /* with less on average, the engine does not catch */

#define ALTERNATOR_A       40.0
#define ALTERNATOR_DELAY_S 0.3
#define ALTERNATOR_RAMP_S  1.0

static const double alternator_cell_v[ALTERNATOR_COUNT] = {
    [ALTERNATOR_HEALTHY] = 2.4,
    [ALTERNATOR_OVERCHARGING] = 2.65,
};

int engine_crank(struct engine *engine, const struct terminals *before, double crank_s, bool fails,
                 struct error *error)
{
    if (engine->state != ENGINE_STOPPED)
        return error_set(error, "the engine is %s; stop it first", engine_state_name(engine));
    *engine = (struct engine){ .state = ENGINE_CRANKING,
                               .crank_s = crank_s,
                               .fails = fails,
                               .before = *before,
                               .min_v = before->voltage_v };
    return 0;
}

void engine_stop(struct engine *engine)
{
    if (engine->state == ENGINE_RUNNING)
        engine->state = ENGINE_STOPPED;
    engine->crank_s = 0;
    engine->fails = true;
}

/* At rest the motor is a resistor. Turning, it draws what the engine's compression asks of it. */
static double starter_a(double time_s, const struct battery *battery,
                        const struct settings *settings)
{
    double motor_ohm = CELL_V * settings->cells / (STALL_RATIO * settings->starter_a);
    double stall_a = battery_inner_v(battery, settings) / (motor_ohm + battery_ohm(settings));
    double turning_a = settings->starter_a * (1 + RIPPLE * sin(2 * M_PI * RIPPLE_HZ * time_s));

    turning_a = fmin(turning_a, stall_a);
    return (turning_a + (stall_a - turning_a) * exp(-time_s / SPIN_UP_S)) *
           -expm1(-time_s / WINDING_S);
}

void engine_step(struct engine *engine, const struct battery *battery,
                 const struct settings *settings, double elapsed_s, struct circuit *circuit)
{
    engine->time_s += elapsed_s;
    if (engine->state == ENGINE_CRANKING)
        circuit->starter_a = starter_a(engine->time_s, battery, settings);
    if (engine->state == ENGINE_RUNNING && settings->alternator != ALTERNATOR_DEAD) {
        circuit->alternator_a =
            ALTERNATOR_A * fmin((engine->time_s - ALTERNATOR_DELAY_S) / ALTERNATOR_RAMP_S, 1);
        circuit->alternator_cell_v = alternator_cell_v[settings->alternator];
    }
}

static void let_go(struct engine *engine, const struct settings *settings)
{
    double mean_v = engine->volt_seconds / engine->time_s;
    bool started = !engine->fails && mean_v >= FIRING_CELL_V * settings->cells;

    console_event("start started=%s duration_s=%.3f before_v=%.4f before_a=%.3f min_v=%.4f "
                  "peak_a=%.3f mean_v=%.4f mean_a=%.3f charge_as=%.3f resistance_mohm=%.3f",
                  started ? "yes" : "no", engine->time_s, engine->before.voltage_v,
                  engine->before.current_a, engine->min_v, engine->peak_a, mean_v,
                  -engine->charge_as / engine->time_s, engine->charge_as,
                  1000 * battery_ohm(settings));
    *engine = (struct engine){ .state = started ? ENGINE_RUNNING : ENGINE_STOPPED };
}

void engine_observe(struct engine *engine, const struct settings *settings,
                    const struct terminals *terminals, double elapsed_s)
{
    if (engine->state != ENGINE_CRANKING || elapsed_s <= 0)
        return;
    engine->min_v = fmin(engine->min_v, terminals->voltage_v);
    engine->peak_a = fmin(engine->peak_a, terminals->current_a);
    engine->volt_seconds += terminals->voltage_v * elapsed_s;
    engine->charge_as -= terminals->current_a * elapsed_s;
    if (engine->time_s + elapsed_s / 2 >= engine->crank_s)
        let_go(engine, settings);
}

const char *engine_state_name(const struct engine *engine)
{
    static const char *const names[] = { "stopped", "cranking", "running" };

    return names[engine->state];
}
