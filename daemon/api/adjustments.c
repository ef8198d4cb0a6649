#include "api/adjustments.h"

#include <string.h>

#include "api/command.h"
#include "base/text.h"
#include "config/value.h"
#include "store/state.h"

static void remove_item(struct adjustments *adjustments, int index)
{
    adjustments->items[index] = adjustments->items[--adjustments->count];
}

static void restore_battery(struct service *service, int index)
{
    const char *name = service_settings(service)->batteries[index].name;
    char former[BATTERY_NAME_SIZE];
    struct adjustments adjustments;
    struct error error;

    store_former_name(service->store, service_settings(service), index, former);
    store_load_adjustments(service->store, former[0] ? former : name, &adjustments);
    int stored = adjustments.count;

    for (int i = stored - 1; i >= 0; i--) {
        const struct adjustment *item = &adjustments.items[i];
        struct adjustment now;

        configuration_file_value(service->configuration, index, item->key, &now);
        if (!strcmp(now.file_value, item->file_value))
            continue;
        service_record(service, EVENT_SETTING_DROPPED, name,
                       "%s was edited in the file, which replaces the %s set at run time",
                       item->key, item->value);
        remove_item(&adjustments, i);
    }
    if (configuration_adjust(service->configuration, index, &adjustments, &error) < 0) {
        service_record(service, EVENT_SETTING_DROPPED, name,
                       "the settings made at run time no longer fit the file, and are dropped: %s",
                       error.text);
        adjustments.count = 0;
    }
    if (adjustments.count != stored || former[0])
        store_save_adjustments(service->store, name, &adjustments);
    if (former[0])
        store_save_adjustments(service->store, former, &(struct adjustments){ 0 });
}

void adjustments_restore(struct service *service)
{
    for (int i = 0; i < service_settings(service)->battery_count; i++)
        restore_battery(service, i);
}

static void list_settable(const struct key *keys, const char *prefix, char *text, size_t size)
{
    for (const struct key *key = keys; key->name; key++) {
        char path[KEY_PATH_SIZE];

        text_format(path, sizeof(path), "%s%s%s", prefix, key->name, key->members ? "." : "");
        if (key->members)
            list_settable(key->members, path, text, size);
        else if (key->flags & KEY_SETTABLE)
            text_append(text, size, "%s%s", text[0] ? ", " : "", path);
    }
}

/* Keys are typed on phones too, so case is free and "cutoff." may be left out. */
static bool find_settable(struct call *call, char path[KEY_PATH_SIZE])
{
    static const char *const prefixes[] = { "", "cutoff." };
    const char *typed = json_get_text(call->request, "key");
    char known[ERROR_SIZE] = "";

    for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
        text_format(path, KEY_PATH_SIZE, "%s%s", prefixes[i], typed);
        text_lower(path);

        const struct key *key = key_find(battery_keys, path, NULL);
        if (key && (key->flags & KEY_SETTABLE))
            return true;
    }
    list_settable(battery_keys, "", known, sizeof(known));
    call_fail(call, "%.40s cannot be set here. These can: %s", typed, known);
    return false;
}

static json_t *result_of(const struct battery_settings *battery, const char *path)
{
    char text[VALUE_TEXT_SIZE];
    size_t offset = 0;
    const struct key *key = key_find(battery_keys, path, &offset);

    value_format(key, (const char *)battery + offset, text);
    return json_pack("{ss ss so}", "name", battery->name, "key", path, "value", json_text(text));
}

/* A NULL value gives the key back to the file. */
static void adjust(struct call *call, const char *value)
{
    struct service *service = call->service;
    struct adjustment item;
    struct error error;
    int index;

    if (!call_battery(call, false, &index) || !find_settable(call, item.key))
        return;

    const struct battery_settings *battery = &service_settings(service)->batteries[index];
    const struct adjustments before = *configuration_adjustments(service->configuration, index);
    struct adjustments after = before;

    for (int i = after.count - 1; i >= 0; i--)
        if (!strcmp(after.items[i].key, item.key))
            remove_item(&after, i);
    if (value &&
        (!text_copy(item.value, sizeof(item.value), value) || after.count == ADJUSTMENTS_MAX)) {
        call_fail(call, "the value is longer than %zu bytes", sizeof(item.value) - 1);
        return;
    }
    configuration_file_value(service->configuration, index, item.key, &item);
    if (value)
        after.items[after.count++] = item;

    if (configuration_adjust(service->configuration, index, &after, &error) < 0) {
        call_fail(call, "%s", error.text);
    } else if (!store_save_adjustments(service->store, battery->name, &after)) {
        configuration_adjust(service->configuration, index, &before, &error);
        call_fail(call, "the setting could not be stored; edit the config file instead");
    } else {
        batteries_configure(service->batteries, service_settings(service), &error);
        call_succeed(call, result_of(battery, item.key));
    }
}

void command_set(struct call *call)
{
    const json_t *value = json_object_get(call->request, "value");
    char number[32];

    text_format(number, sizeof(number), "%.10g", json_number_value(value));
    adjust(call, json_is_string(value) ? json_string_value(value) : number);
}

void command_unset(struct call *call)
{
    adjust(call, NULL);
}
