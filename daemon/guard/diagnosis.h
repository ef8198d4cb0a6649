/* Which faults a battery has, and what is to be said of each. */
#pragma once

#include "core/trouble.h"
#include "guard/snapshot.h"

/* Cheap enough for every turn of a guard. */
trouble_set diagnosis_faults(const struct snapshot *snapshot);

/* For one of those. */
struct fault diagnosis_describe(const struct snapshot *snapshot, enum trouble trouble);

/* The code of the fault that an event of this type has just announced, or NULL. */
const char *diagnosis_event_code(const struct snapshot *snapshot, enum event_type type);

/* Appends why a relay does not move. */
void diagnosis_say_relay(const struct snapshot *snapshot, int relay, char *text, size_t size);
