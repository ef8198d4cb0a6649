#include "api/relays_json.h"

#include "api/command.h"
#include "base/text.h"

static const char *const override_names[OVERRIDE_COUNT] = { NULL, "on", "off" };
static const char *const reason_names[REASON_COUNT] = {
    "normal", "low_voltage", "sensor_loss", "override", "switch", "low_charge", "rule",
};

#define SET(object, key, value) json_object_set_new(object, key, value)

static json_t *seconds_until(const struct snapshot *snapshot, int64_t due_ms)
{
    return json_rounded(
        due_ms == NEVER ? NAN : to_seconds(later(0, due_ms - snapshot_now_ms(snapshot))), 1);
}

/* The load's fields have names of their own. */
struct field_names {
    const char *on, *reason, *rule;
};

static void add_relay(json_t *object, const struct snapshot *snapshot, int relay,
                      struct field_names names)
{
    const struct cutoff_memory *decision = monitor_decision(&snapshot->monitor, relay);
    const struct relay_status *status = snapshot_relay(snapshot, relay);
    bool exists = relay != LOAD_RELAY || snapshot->monitor.settings.has_relay;

    SET(object, names.on,
        status->position == POSITION_UNKNOWN
            ? json_null()
            : json_boolean(status->position == POSITION_CONNECTED));
    SET(object, names.reason, json_text(exists ? reason_names[decision->reason] : NULL));
    SET(object, names.rule,
        json_text(decision->reason == REASON_RULE ? rule_kind(decision->rule)->name : NULL));
    SET(object, "relay", json_text(!exists ? NULL : status->failures ? "failed" : "ok"));
    SET(object, "override", json_text(override_names[decision->override]));
    SET(object, "override_left_s",
        seconds_until(snapshot,
                      decision->override == OVERRIDE_NONE ? NEVER : decision->override_end_ms));
}

void relays_json_add(json_t *object, const struct snapshot *snapshot)
{
    const struct monitor *monitor = &snapshot->monitor;
    json_t *relays = json_array(), *tripped = json_array();

    add_relay(object, snapshot, LOAD_RELAY,
              (struct field_names){ "load_connected", "load_reason", "load_rule" });
    SET(object, "cut_in_s",
        seconds_until(snapshot, monitor_view(monitor, snapshot_now_ms(snapshot)).cut_due_ms));
    SET(object, "shutting_down", json_boolean(snapshot->relay.shutting_down));
    SET(object, "inhibited", json_boolean(monitor->inputs.inhibited));

    for (int i = 0; i < monitor->branches.count; i++) {
        const struct branch_settings *branch = &monitor->branches.items[i].settings;
        json_t *relay =
            json_pack("{ss ss}", "name", branch->name, "role", role_names[branch->role]);

        add_relay(relay, snapshot, branch_relay(i), (struct field_names){ "on", "reason", "rule" });
        json_array_append_new(relays, relay);
    }
    for (enum rule_id id = 0; id < RULE_COUNT; id++)
        if (monitor->rules[id].tripped)
            json_array_append_new(tripped, json_string(rule_kind(id)->name));
    SET(object, "relays", relays);
    SET(object, "tripped", tripped);
}

static json_t *rule_json(const struct monitor *monitor, enum rule_id id)
{
    const struct rule_kind *kind = rule_kind(id);
    const struct rule_settings *settings = &monitor->settings.rules[id];
    const struct rule *rule = &monitor->rules[id];
    const struct figure figures[] = {
        { "value", kind->unit ? rule->latest.value : NAN, 3 },
        { "trip", kind->unit ? settings->trip : NAN, 3 },
        { "reset", kind->unit ? settings->reset : NAN, 3 },
        { "delay_s", to_seconds(settings->delays.trip_ms), 3 },
        { "reset_delay_s", to_seconds(settings->delays.reset_ms), 3 },
    };
    json_t *relays = json_array();

    for (int relay = 0; relay < RELAYS_MAX; relay++)
        if (settings->relays & RELAY_BIT(relay))
            json_array_append_new(relays, json_string(monitor_relay_name(monitor, relay)));
    return json_add_figures(
        json_pack("{ss so sb sb sb so so so}", "name", kind->name, "code", json_text(kind->code),
                  "enabled", settings->enabled, "tripped", rule->tripped, "locked",
                  settings->locked, "unit", json_text(kind->unit ? kind->unit->suffix : NULL),
                  "relays", relays, "cell",
                  rule->latest.cell ? json_integer(rule->latest.cell) : json_null()),
        figures, ARRAY_SIZE(figures));
}

void command_rules(struct call *call)
{
    int index;

    if (!call_battery(call, false, &index))
        return;

    const struct battery_settings *battery = &service_settings(call->service)->batteries[index];
    const struct monitor *monitor = &batteries_snapshot(call->service->batteries, index)->monitor;
    json_t *rules = json_array();

    for (enum rule_id id = 0; monitor->settings.has_rules && id < RULE_COUNT; id++) {
        char path[KEY_PATH_SIZE];

        text_format(path, sizeof(path), "rules.%s", rule_kind(id)->name);
        if (key_locate(battery_keys, path, battery, NULL))
            json_array_append_new(rules, rule_json(monitor, id));
    }
    call_succeed(call, json_pack("{so so}", "name", json_text(battery->name), "rules", rules));
}
