#include "core/event.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

static const struct event_kind kinds[EVENT_TYPE_COUNT] = {
    [EVENT_BATTERY_LOW] = { "battery_low", SEVERITY_WARNING, TOPIC_CHARGE, false },
    [EVENT_BATTERY_FLAT] = { "battery_flat", SEVERITY_CRITICAL, TOPIC_CHARGE, false },
    [EVENT_BATTERY_RECOVERED] = { "battery_recovered", SEVERITY_INFO, TOPIC_CHARGE, true },
    [EVENT_LOAD_DISCONNECTED] = { "load_disconnected", SEVERITY_CRITICAL, TOPIC_CHARGE, false },
    [EVENT_SHUTTING_DOWN] = { "shutting_down", SEVERITY_CRITICAL, TOPIC_CHARGE, false },
    [EVENT_LOAD_CONNECTED] = { "load_connected", SEVERITY_INFO, TOPIC_CHARGE, true },
    [EVENT_SENSOR_LOST] = { "sensor_lost", SEVERITY_WARNING, TOPIC_SENSOR, false },
    [EVENT_NO_BATTERY] = { "no_battery", SEVERITY_WARNING, TOPIC_SENSOR, false },
    [EVENT_SENSOR_FAULT] = { "sensor_fault", SEVERITY_WARNING, TOPIC_SENSOR, false },
    [EVENT_SENSOR_RESTORED] = { "sensor_restored", SEVERITY_INFO, TOPIC_SENSOR, true },
    [EVENT_SENSOR_RESTARTED] = { "sensor_restarted", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_RELAY_FAILED] = { "relay_failed", SEVERITY_CRITICAL, TOPIC_RELAY, false },
    [EVENT_RELAY_RESTORED] = { "relay_restored", SEVERITY_INFO, TOPIC_RELAY, true },
    [EVENT_INPUT_FAILED] = { "input_failed", SEVERITY_WARNING, TOPIC_INPUTS, false },
    [EVENT_INPUT_RESTORED] = { "input_restored", SEVERITY_INFO, TOPIC_INPUTS, true },
    [EVENT_OVERRIDE_STARTED] = { "override_started", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_OVERRIDE_ENDED] = { "override_ended", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_SWITCH_ON] = { "switch_on", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_SWITCH_OFF] = { "switch_off", SEVERITY_INFO, TOPIC_SWITCH, true },
    [EVENT_SWITCH_REMINDER] = { "switch_reminder", SEVERITY_WARNING, TOPIC_SWITCH, false },
    [EVENT_RULE_TRIPPED] = { "rule_tripped", SEVERITY_CRITICAL, TOPIC_RULE, false },
    [EVENT_RULE_RESET] = { "rule_reset", SEVERITY_INFO, TOPIC_RULE, true },
    [EVENT_RELAY_OFF] = { "relay_off", SEVERITY_WARNING, TOPIC_BRANCH, false },
    [EVENT_RELAY_ON] = { "relay_on", SEVERITY_INFO, TOPIC_BRANCH, true },
    [EVENT_WEAK_CELL] = { "weak_cell", SEVERITY_WARNING, TOPIC_WEAK_CELL, false },
    [EVENT_WEAK_CELL_ENDED] = { "weak_cell_ended", SEVERITY_INFO, TOPIC_WEAK_CELL, true },
    [EVENT_ENGINE_START] = { "engine_start", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_PARKED_DRAIN] = { "parked_drain", SEVERITY_WARNING, TOPIC_DRAIN, false },
    [EVENT_PARKED_DRAIN_ENDED] = { "parked_drain_ended", SEVERITY_INFO, TOPIC_DRAIN, true },
    [EVENT_ALTERNATOR_NOT_CHARGING] = { "alternator_not_charging", SEVERITY_WARNING,
                                        TOPIC_ALTERNATOR, false },
    [EVENT_ALTERNATOR_OVERCHARGING] = { "alternator_overcharging", SEVERITY_WARNING,
                                        TOPIC_ALTERNATOR, false },
    [EVENT_ALTERNATOR_RESTORED] = { "alternator_restored", SEVERITY_INFO, TOPIC_ALTERNATOR, true },
    [EVENT_SHORT_TRIPS] = { "short_trips", SEVERITY_WARNING, TOPIC_TRIPS, false },
    [EVENT_SHORT_TRIPS_ENDED] = { "short_trips_ended", SEVERITY_INFO, TOPIC_TRIPS, true },
    [EVENT_MAY_NOT_START] = { "may_not_start", SEVERITY_WARNING, TOPIC_STARTING, false },
    [EVENT_SHOULD_START] = { "should_start", SEVERITY_INFO, TOPIC_STARTING, true },
    [EVENT_SULFATION] = { "sulfation", SEVERITY_WARNING, TOPIC_SULFATION, false },
    [EVENT_SULFATION_ENDED] = { "sulfation_ended", SEVERITY_INFO, TOPIC_SULFATION, true },
    [EVENT_BATTERY_WORN] = { "battery_worn", SEVERITY_WARNING, TOPIC_WEAR, false },
    [EVENT_HEALTH_RESTORED] = { "health_restored", SEVERITY_INFO, TOPIC_WEAR, true },
    [EVENT_TEST_LOAD_STUCK] = { "test_load_stuck", SEVERITY_CRITICAL, TOPIC_TEST_LOAD, false },
    [EVENT_TEST_LOAD_RELEASED] = { "test_load_released", SEVERITY_INFO, TOPIC_TEST_LOAD, true },
    [EVENT_CAPACITY_TEST_READY] = { "capacity_test_ready", SEVERITY_INFO, TOPIC_TEST, false },
    [EVENT_CAPACITY_TEST_STARTED] = { "capacity_test_started", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_CAPACITY_TEST_FINISHED] = { "capacity_test_finished", SEVERITY_INFO, TOPIC_TEST, false },
    [EVENT_CAPACITY_TEST_STOPPED] = { "capacity_test_stopped", SEVERITY_WARNING, TOPIC_TEST,
                                      false },
    [EVENT_STARTED] = { "started", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_STOPPED] = { "stopped", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_COMMAND] = { "command", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_COMMAND_REFUSED] = { "command_refused", SEVERITY_WARNING, TOPIC_NONE, false },
    [EVENT_CONFIG_RELOADED] = { "config_reloaded", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_CONFIG_REFUSED] = { "config_refused", SEVERITY_WARNING, TOPIC_NONE, false },
    [EVENT_SETTING_DROPPED] = { "setting_dropped", SEVERITY_INFO, TOPIC_NONE, false },
    [EVENT_SMS_FAILED] = { "sms_failed", SEVERITY_WARNING, TOPIC_NONE, false },
    [EVENT_DEGRADED] = { "degraded", SEVERITY_WARNING, TOPIC_NONE, false },
};

const struct event_kind *event_kind(enum event_type type)
{
    return &kinds[type];
}

enum event_type event_type_named(const char *name)
{
    enum event_type type = 0;

    while (type < EVENT_TYPE_COUNT && strcmp(kinds[type].name, name) != 0)
        type++;
    return type;
}

const char *severity_name(enum severity severity)
{
    static const char *const names[] = { "info", "warning", "critical" };

    return names[severity];
}

struct event_record event_make(enum event_type type, int64_t time_ms, const char *battery,
                               const char *format, ...)
{
    struct event_record event = { type, time_ms, .voltage_v = NAN, .soc_pct = NAN };
    va_list arguments;

    text_copy(event.battery, sizeof(event.battery), battery ? battery : "");
    va_start(arguments, format);
    text_vmessage(event.text, sizeof(event.text), format, arguments);
    va_end(arguments);
    return event;
}
