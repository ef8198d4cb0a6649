/* What the numbers in a modem's replies mean. */
#pragma once

#include <stdbool.h>

enum registration {
    REGISTRATION_UNKNOWN,
    REGISTRATION_SEARCHING,
    REGISTRATION_DENIED,
    REGISTRATION_DONE,
};

/* Of the <stat> of +CREG, +CGREG or +CEREG. Returns false for one that has no meaning. */
bool at_registration(long stat, enum registration *registration);

/* Of the level that +CSQ gives; 0 if it is unknown. */
int at_signal_dbm(long level);
