#include "config/keys.h"

#include <string.h>

#define AT(type, member) offsetof(struct type, member), sizeof(((struct type *)0)->member)
#define HERE             0, 0 /* a group whose members lie in its parent's struct */

#define DAY_S       86400
#define MAX_GPIO    511
#define MAX_VOLTS   1000
#define RANGE(a, b) .min = (a), .max = (b)
#define CHOICES(...)                                                                               \
    .choices = (const char *const[])                                                               \
    {                                                                                              \
        __VA_ARGS__, NULL                                                                          \
    }

/* clang-format off */

#define CHIP_KEY(...) \
    { "chip", KEY_TEXT, __VA_ARGS__, "the GPIO chip's label, if not the Pi's header", \
      .example = "\"pinctrl-bcm2711\"" }
#define LINE_KEYS \
    { "gpio", KEY_INTEGER, AT(gpio_settings, gpio), "the line's BCM number", \
      .example = "17", .flags = KEY_REQUIRED, RANGE(0, MAX_GPIO) }, \
    CHIP_KEY(AT(gpio_settings, chip))

static const struct key output_keys[] = {
    LINE_KEYS,
    { "active_low", KEY_BOOLEAN, AT(gpio_settings, active_low), "a low level means on",
      .fallback = "false" },
    { 0 },
};

static const struct key input_keys[] = {
    LINE_KEYS,
    { "active_low", KEY_BOOLEAN, AT(gpio_settings, active_low), "a low level means on",
      .fallback = "true" },
    { "bias", KEY_CHOICE, AT(gpio_settings, bias), "the line's pull resistor",
      CHOICES("pull-up", "pull-down", "none") },
    { 0 },
};

static const struct key relay_keys[] = {
    { "gpio", KEY_INTEGER, AT(relay_settings, line.gpio), "the line that drives the relay",
      .example = "17", RANGE(0, MAX_GPIO) },
    { "connect_gpio", KEY_INTEGER, AT(relay_settings, connect_gpio),
      "a latching relay's coil that connects the load", .example = "23", RANGE(0, MAX_GPIO) },
    { "disconnect_gpio", KEY_INTEGER, AT(relay_settings, disconnect_gpio),
      "a latching relay's coil that disconnects it", .example = "24", RANGE(0, MAX_GPIO) },
    { "pulse_ms", KEY_INTEGER, AT(relay_settings, pulse_ms), "how long a latching coil is driven",
      .fallback = "100", RANGE(5, 500) },
    CHIP_KEY(AT(relay_settings, line.chip)),
    { "board", KEY_BOOLEAN, AT(relay_settings, board), "the relay is on the Arduino's pin",
      .fallback = "false" },
    { "failsafe_s", KEY_SECONDS, AT(relay_settings, failsafe_ms),
      "the board guards the battery by itself after this long without a poll; 0 is never",
      .example = "120", RANGE(0, DAY_S) },
    { "shutdown_s", KEY_SECONDS, AT(relay_settings, shutdown_ms),
      "the time that this host gets to shut down before the cut",
      .example = "60", RANGE(0, 3600) },
    { "active_low", KEY_BOOLEAN, AT(relay_settings, line.active_low),
      "a low level energises the coil", .fallback = "false" },
    { "wiring", KEY_CHOICE, AT(relay_settings, wiring), "the contact that the load is on",
      .fallback = "normally-open", CHOICES("normally-open", "normally-closed") },
    { "command", KEY_TEXT_LIST, AT(relay_settings, command),
      "a program and its arguments; on or off is added",
      .example = "[ \"/usr/local/bin/relay\" ]" },
    { "timeout_s", KEY_SECONDS, AT(relay_settings, timeout_ms), "the program's time limit",
      .fallback = "10", RANGE(0.1, 60) },
    { 0 },
};

#define CUTOFF(member) AT(battery_settings, monitor.cutoff.member)

static const struct key cutoff_keys[] = {
    { "voltage", KEY_NUMBER, CUTOFF(voltage_v), "the load is cut below this",
      .example = "11.8", .flags = KEY_SETTABLE, RANGE(1, MAX_VOLTS) },
    { "delay_s", KEY_SECONDS, CUTOFF(delay_ms), "after this long",
      .flags = KEY_SETTABLE, .fallback = "60", RANGE(0, DAY_S) },
    { "warn_voltage", KEY_NUMBER, CUTOFF(warn_v), "the owner is warned below this",
      .example = "12.0", .flags = KEY_SETTABLE, RANGE(1, MAX_VOLTS) },
    { "warn_delay_s", KEY_SECONDS, CUTOFF(warn_delay_ms), "after this long",
      .example = "20", .flags = KEY_SETTABLE, RANGE(0, DAY_S) },
    { "reconnect_voltage", KEY_NUMBER, CUTOFF(reconnect_v), "the load returns at or above this",
      .example = "12.6", .flags = KEY_SETTABLE, RANGE(1, MAX_VOLTS) },
    { "reconnect_delay_s", KEY_SECONDS, CUTOFF(reconnect_delay_ms), "after this long",
      .flags = KEY_SETTABLE, .fallback = "30", RANGE(0, DAY_S) },
    { "soc_pct", KEY_NUMBER, CUTOFF(soc_pct), "the load is also cut below this charge",
      .example = "20", .flags = KEY_SETTABLE, RANGE(1, 95) },
    { "warn_soc_pct", KEY_NUMBER, CUTOFF(warn_soc_pct), "the owner is also warned below this",
      .example = "25", .flags = KEY_SETTABLE, RANGE(1, 99) },
    { "reconnect_soc_pct", KEY_NUMBER, CUTOFF(reconnect_soc_pct),
      "the load does not return below this",
      .example = "35", .flags = KEY_SETTABLE, RANGE(2, 100) },
    { "min_off_s", KEY_SECONDS, CUTOFF(min_off_ms), "the shortest time that a cut lasts",
      .flags = KEY_SETTABLE, .fallback = "60", RANGE(0, DAY_S) },
    { "on_sensor_loss", KEY_CHOICE, CUTOFF(on_sensor_loss),
      "what the load does when there is no valid voltage",
      .flags = KEY_SETTABLE, .fallback = "hold", CHOICES("hold", "connect", "disconnect") },
    { "compensate", KEY_BOOLEAN, CUTOFF(compensate),
      "allow for the sag that the load causes, once the resistance is known", .fallback = "false" },
    { "relay", KEY_GROUP, AT(battery_settings, relay), "what switches the load",
      .example = "{ gpio = 17; }", .members = relay_keys },
    { "indicator", KEY_GROUP, AT(battery_settings, indicator),
      "a lamp that is lit while the load is cut",
      .example = "{ gpio = 27; }", .members = output_keys },
    { "override_switch", KEY_GROUP, AT(battery_settings, override_switch),
      "a switch that holds the load on", .example = "{ gpio = 22; }", .members = input_keys },
    { "switch_reminder_s", KEY_SECONDS, AT(battery_settings, monitor.switch_reminder_ms),
      "the owner is reminded of a switch left on this long",
      .fallback = "3600", RANGE(1, DAY_S) },
    { "inhibit", KEY_GROUP, AT(battery_settings, inhibit),
      "an input, such as the ignition, that holds the relay still",
      .example = "{ gpio = 23; }", .members = input_keys },
    { 0 },
};

static const struct key sensor_keys[] = {
    { "type", KEY_CHOICE, AT(battery_settings, sensor.type), "the kind of device",
      .flags = KEY_REQUIRED, CHOICES("arduino", "stream") },
    { "device", KEY_TEXT, AT(battery_settings, sensor.device), "its serial port",
      .example = "\"/dev/ttyACM0\"", .flags = KEY_REQUIRED },
    { "baud", KEY_INTEGER, AT(battery_settings, sensor.baud), "the port's speed",
      .fallback = "115200", RANGE(1200, 921600) },
    { "poll_interval_s", KEY_SECONDS, AT(battery_settings, sensor.poll_interval_ms),
      "the time between readings", .fallback = "1", RANGE(0.02, 10) },
    { "timeout_s", KEY_SECONDS, AT(battery_settings, monitor.sensor_timeout_ms),
      "the time without a valid voltage before the alarm", .example = "10", RANGE(0.5, 3600) },
    { 0 },
};

static const struct key history_keys[] = {
    { "heartbeat_s", KEY_SECONDS, AT(history_settings, heartbeat_ms),
      "the longest time between points", .fallback = "60", RANGE(1, 600) },
    { "cell_voltage_step", KEY_NUMBER, AT(history_settings, cell_step_v),
      "a change of this many volts a cell starts a point", .fallback = "0.005", RANGE(0.0001, 1) },
    { "current_step_c", KEY_NUMBER, AT(history_settings, current_step_c),
      "so does one of this many amps for each Ah of capacity",
      .fallback = "0.01", RANGE(0.00001, 10) },
    { 0 },
};

#define HEALTH(member) AT(battery_settings, health.member)

static const struct key nameplate_keys[] = {
    { "make", KEY_TEXT, HEALTH(nameplate.make), "the battery's maker", .example = "\"Acme\"" },
    { "model", KEY_TEXT, HEALTH(nameplate.model), "its model", .example = "\"H5\"" },
    { "serial", KEY_TEXT, HEALTH(nameplate.serial), "its serial number", .example = "\"A1234\"" },
    { "ca_a", KEY_NUMBER, HEALTH(nameplate.ca_a), "its rated cranking amps",
      .example = "680", RANGE(10, 5000) },
    { "cca_a", KEY_NUMBER, HEALTH(nameplate.cca_a), "its rated cold cranking amps",
      .example = "540", RANGE(10, 5000) },
    { 0 },
};

static const struct key health_keys[] = {
    { "starter", KEY_CHOICE, HEALTH(starter), "whether the battery starts an engine",
      .fallback = "auto", .choices = starter_names },
    { "new_ohm", KEY_NUMBER, HEALTH(new_ohm), "its resistance when new, full and at 25 Celsius",
      .example = "0.005", RANGE(0.0001, 10) },
    { "end_of_life_ohm", KEY_NUMBER, HEALTH(end_of_life_ohm), "the same when it is worn out",
      .example = "0.01", RANGE(0.0001, 10) },
    { "parked_drain_a", KEY_NUMBER, HEALTH(parked_drain_a),
      "the normal draw while parked, with the monitor's own", .fallback = "0.05", RANGE(0.001, 10) },
    { "overcharge_v", KEY_NUMBER, HEALTH(overcharge_v), "the most that the alternator may give",
      .example = "15.5", RANGE(1, MAX_VOLTS) },
    { 0 },
};

static const struct key test_load_keys[] = {
    { "ohm", KEY_NUMBER, HEALTH(test_load_ohm),
      "its resistance, for pulses where no current is measured",
      .example = "1.5", RANGE(0.001, 10000) },
    { "floor_v", KEY_NUMBER, HEALTH(test_floor_v), "the board switches it off below this",
      .example = "10.5", RANGE(1, 500) },
    { "pulse_interval_h", KEY_NUMBER, AT(battery_settings, pulse_interval_h),
      "the time between scheduled pulses; 0 is never", .fallback = "0", RANGE(0, 8760) },
    { 0 },
};

#define MODEL(member) AT(battery_settings, monitor.model.member)

const struct key battery_keys[] = {
    { "name", KEY_TEXT, AT(battery_settings, name), "what you call the battery",
      .example = "\"car\"", .flags = KEY_REQUIRED },
    { "chemistry", KEY_CHOICE, MODEL(chemistry), "the kind of battery",
      .flags = KEY_REQUIRED, .choices = chemistry_names },
    { "cells", KEY_INTEGER, MODEL(cells), "cells in series", .example = "6", RANGE(1, 240) },
    { "capacity_ah", KEY_NUMBER, MODEL(capacity_ah), "the rated capacity",
      .example = "60", .flags = KEY_REQUIRED | KEY_SETTABLE, RANGE(0.01, 100000) },
    { "load_a", KEY_NUMBER, MODEL(load_a), "the usual load, where it is not measured",
      .example = "0.5", .flags = KEY_SETTABLE, RANGE(0.000001, 10000) },
    { "load_w", KEY_NUMBER, MODEL(load_w), "the same, as a power",
      .example = "6", .flags = KEY_SETTABLE, RANGE(0.00001, 1000000) },
    { "load_ohm", KEY_NUMBER, MODEL(load_ohm), "the same, as a resistance",
      .example = "24", .flags = KEY_SETTABLE, RANGE(0.001, 10000000) },
    { "soc_method", KEY_CHOICE, MODEL(soc_method), "how the charge is estimated",
      .flags = KEY_SETTABLE, .fallback = "auto", .choices = soc_method_names },
    { "ocv_file", KEY_TEXT, AT(battery_settings, ocv_file),
      "one cell's rest curve as soc_pct,voltage_v, in place of the chemistry's",
      .example = "\"cell.csv\"" },
    { "charge_efficiency_pct", KEY_NUMBER, MODEL(charge_efficiency_pct),
      "the share of the charge put in that is stored", .example = "95", RANGE(50, 100) },
    { "peukert", KEY_NUMBER, MODEL(peukert), "how much a heavy load shortens the time left",
      .example = "1.25", RANGE(1, 1.5) },
    { "volts_per_degree", KEY_NUMBER, MODEL(volts_per_degree),
      "how much higher the battery reads for each degree above 20 Celsius",
      .example = "0.0012", RANGE(-0.5, 0.5) },
    { "sensor", KEY_GROUP, HERE, "what measures the battery",
      .example = "{ type = \"arduino\"; device = \"/dev/ttyACM0\"; }",
      .flags = KEY_REQUIRED, .members = sensor_keys },
    { "cutoff", KEY_GROUP, HERE, "when the owner is warned and the load is cut",
      .example = "{ voltage = 11.8; relay = { gpio = 17; }; }", .members = cutoff_keys },
    { "history", KEY_GROUP, AT(battery_settings, history), "how finely history is recorded",
      .example = "{ heartbeat_s = 30; }", .members = history_keys },
    { "nameplate", KEY_GROUP, HERE, "what the battery's label says",
      .example = "{ cca_a = 540; }", .members = nameplate_keys },
    { "health", KEY_GROUP, HERE, "what its health is judged against",
      .example = "{ new_ohm = 0.005; }", .members = health_keys },
    { "test_load", KEY_GROUP, HERE, "a resistor that the Arduino switches, for tests",
      .example = "{ ohm = 1.5; }", .members = test_load_keys },
    { 0 },
};

static const struct key modem_keys[] = {
    { "device", KEY_TEXT, AT(modem_settings, device), "the modem's AT port",
      .example = "\"/dev/ttyUSB2\"", .flags = KEY_REQUIRED },
    { "baud", KEY_INTEGER, AT(modem_settings, baud), "the port's speed",
      .fallback = "115200", RANGE(1200, 921600) },
    { "sim_pin", KEY_TEXT, AT(modem_settings, sim_pin), "the SIM card's PIN",
      .example = "\"1234\"", .flags = KEY_SECRET },
    { "smsc", KEY_PHONE, AT(modem_settings, smsc), "the message centre, if not the SIM's own",
      .example = "\"+15555550199\"" },
    { "send_timeout_s", KEY_SECONDS, AT(modem_settings, send_timeout_ms),
      "how long one SMS may take to leave", .fallback = "130", RANGE(0.5, 600) },
    { "check_interval_s", KEY_SECONDS, AT(modem_settings, check_interval_ms),
      "the time between looks at the network and the SIM", .fallback = "60", RANGE(0.1, 3600) },
    { "reset", KEY_GROUP, AT(modem_settings, reset), "a line that resets a silent modem",
      .example = "{ gpio = 4; active_low = true; }", .members = output_keys },
    { "reset_pulse_ms", KEY_INTEGER, AT(modem_settings, reset_pulse_ms),
      "how long that line is driven", .fallback = "300", RANGE(10, 10000) },
    { 0 },
};

static const struct key gateway_keys[] = {
    { "type", KEY_CHOICE, AT(gateway_settings, type), "the provider", .flags = KEY_REQUIRED,
      CHOICES("kannel", "twilio", "vonage", "android", "ntfy", "generic") },
    { "url", KEY_TEXT, AT(gateway_settings, url), "its address",
      .example = "\"http://127.0.0.1:13013/cgi-bin/sendsms\"", .flags = KEY_SECRET },
    { "username", KEY_TEXT, AT(gateway_settings, username), "the account, SID or API key",
      .example = "\"battmon\"", .flags = KEY_SECRET },
    { "password", KEY_TEXT, AT(gateway_settings, password), "the password, token or API secret",
      .example = "\"secret\"", .flags = KEY_SECRET },
    { "from", KEY_TEXT, AT(gateway_settings, from), "the sender's number or name",
      .example = "\"+15555550199\"" },
    { "topic", KEY_TEXT, AT(gateway_settings, topic), "ntfy's topic",
      .example = "\"cabin-8f3k2\"", .flags = KEY_SECRET },
    { "ca_file", KEY_TEXT, AT(gateway_settings, ca_file), "certificates to trust for TLS",
      .example = "\"/etc/battmon/ca.pem\"" },
    { "timeout_s", KEY_SECONDS, AT(gateway_settings, timeout_ms), "a request's time limit",
      .fallback = "30", RANGE(0.1, 600) },
    { "method", KEY_CHOICE, AT(gateway_settings, method), "generic: the HTTP method",
      .fallback = "post", CHOICES("get", "post", "put") },
    { "body_format", KEY_CHOICE, AT(gateway_settings, body_format),
      "generic: how values are escaped in the body",
      .fallback = "form", CHOICES("form", "json", "text") },
    { "body", KEY_TEXT, AT(gateway_settings, body), "generic: the body's template",
      .example = "\"to={to}&text={text}\"", .flags = KEY_SECRET },
    { "headers", KEY_TEXT_LIST, AT(gateway_settings, headers), "generic: header templates",
      .example = "[ \"X-Key: {password}\" ]", .flags = KEY_SECRET },
    { "success_text", KEY_TEXT, AT(gateway_settings, success_text),
      "generic: what a good reply contains", .example = "\"OK\"" },
    { 0 },
};

static const struct key sms_keys[] = {
    { "recipients", KEY_PHONE_LIST, AT(sms_settings, recipients),
      "who is told, and who may ask", .example = "[ \"+15555550100\" ]" },
    { "modem", KEY_GROUP, AT(sms_settings, modem), "a GSM modem",
      .example = "{ device = \"/dev/ttyUSB2\"; }", .members = modem_keys },
    { "gateway", KEY_GROUP, AT(sms_settings, gateway), "an HTTP gateway",
      .example = "{ type = \"ntfy\"; topic = \"cabin-8f3k2\"; }", .members = gateway_keys },
    { "prefer", KEY_CHOICE, AT(sms_settings, prefer), "the route that is tried first",
      .fallback = "modem", CHOICES("modem", "gateway") },
    { "retry_s", KEY_SECONDS, AT(sms_settings, retry_ms),
      "the wait after a failed send; it doubles", .fallback = "5", RANGE(0.01, 3600) },
    { "daily_limit", KEY_INTEGER, AT(sms_settings, daily_limit), "the most SMS in a day",
      .fallback = "50", RANGE(1, 100000) },
    { "daily_reserve", KEY_INTEGER, AT(sms_settings, daily_reserve),
      "how many of them are kept for cut-off alerts", .example = "10", RANGE(0, 100000) },
    { "settle_s", KEY_SECONDS, AT(sms_settings, settle_ms),
      "the calm that ends a flapping fault; 0 texts every change",
      .fallback = "1800", RANGE(0, DAY_S) },
    { "reminder_s", KEY_SECONDS, AT(sms_settings, reminder_ms),
      "the time between reminders of a standing fault", .example = "86400",
      RANGE(1, 30 * DAY_S) },
    { "summary", KEY_CHOICE, AT(sms_settings, summary), "how often to text that all is well",
      .fallback = "off", CHOICES("off", "daily", "weekly") },
    { "pin", KEY_TEXT, AT(sms_settings, pin), "the PIN for texts that change something",
      .example = "\"482913\"", .flags = KEY_SECRET },
    { "lockout_s", KEY_SECONDS, AT(sms_settings, lockout_ms),
      "how long three wrong PINs lock those texts out", .fallback = "3600", RANGE(1, 7 * DAY_S) },
    { "command_expiry_s", KEY_SECONDS, AT(sms_settings, command_expiry_ms),
      "a text that is older than this on arrival does not run",
      .fallback = "900", RANGE(60, DAY_S) },
    { 0 },
};

static const struct key hook_keys[] = {
    { "command", KEY_TEXT_LIST, AT(hook_settings, command), "a program and its arguments",
      .example = "[ \"/usr/local/bin/notify\" ]", .flags = KEY_REQUIRED },
    { "timeout_s", KEY_SECONDS, AT(hook_settings, timeout_ms), "its time limit",
      .fallback = "30", RANGE(0.1, 600) },
    { 0 },
};

const struct key top_keys[] = {
    { "batteries", KEY_BATTERIES, HERE, "the batteries",
      .example = "( { name = \"car\"; ... } )", .flags = KEY_REQUIRED, .members = battery_keys },
    { "sms", KEY_GROUP, AT(settings, sms), "how the owner is told",
      .example = "{ recipients = [ \"+15555550100\" ]; ... }", .members = sms_keys },
    { "on_event", KEY_GROUP, AT(settings, on_event), "a program that is run for each event",
      .example = "{ command = [ \"/usr/local/bin/notify\" ]; }", .members = hook_keys },
    { 0 },
};

/* clang-format on */

const struct key *key_find(const struct key *keys, const char *path, size_t *offset)
{
    size_t length = strcspn(path, ".");

    for (const struct key *key = keys; key && key->name; key++) {
        if (strlen(key->name) != length || strncmp(key->name, path, length) != 0)
            continue;
        if (offset)
            *offset += key->offset;
        return path[length] ? key_find(key->members, path + length + 1, offset) : key;
    }
    return NULL;
}
