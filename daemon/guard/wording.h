/* What the owner reads about a battery: in the log, in `battctl events` and in a text. */
#pragma once

#include <stddef.h>

#include "base/text.h"
#include "guard/snapshot.h"

/* Adds to the text of an event, a fault or a sentence. */
#define SAY(record, ...) text_append((record)->text, EVENT_TEXT_SIZE, __VA_ARGS__)

#define WORDING_DROPPED "the warning was dropped by %s"

/* Describes an event that has just happened. */
void wording_event(const struct snapshot *snapshot, enum event_type type,
                   struct event_record *record);

/* Likewise, for an event of the battery's health. */
void wording_health_event(const struct snapshot *snapshot, const struct health *health,
                          enum event_type type, struct event_record *record);

/* Likewise, for a rule that has just tripped or been reset. */
void wording_rule_event(const struct snapshot *snapshot, enum rule_id id,
                        struct event_record *record);

/* Likewise, for a further relay's move, failure or override. */
void wording_branch_event(const struct snapshot *snapshot, int relay, enum event_type type,
                          struct event_record *record);

/* What a rule that has tripped sees: "cell voltage too high: cell 3 at 4.27 V (limit 4.25 V)". */
void wording_rule_fault(const struct snapshot *snapshot, enum rule_id id, char *text, size_t size);

/* For the wording's own files: everything but the text. */
void wording_begin(const struct snapshot *snapshot, enum event_type type,
                   struct event_record *record);

/* As in the JSON: "ok", "lost", "no_battery"... */
const char *wording_sensor_name(enum sensor_state state);

/* What the state means and what to check, or an empty text for a sensor that works. */
void wording_sensor_fault(const struct snapshot *snapshot, enum sensor_state state, char *text,
                          size_t size);
