#include "sms/at_codes.h"

#include "base/macros.h"

#define SIGNAL_LEVEL_MAX 31
#define SIGNAL_FLOOR_DBM (-113)

bool at_registration(long stat, enum registration *registration)
{
    /* The <stat> values of 3GPP TS 27.007. Those from 5 are roaming, or with limited service. */
    static const enum registration meanings[] = {
        [0] = REGISTRATION_SEARCHING, [1] = REGISTRATION_DONE,    [2] = REGISTRATION_SEARCHING,
        [3] = REGISTRATION_DENIED,    [4] = REGISTRATION_UNKNOWN, [5] = REGISTRATION_DONE,
        [6] = REGISTRATION_DONE,      [7] = REGISTRATION_DONE,    [8] = REGISTRATION_DENIED,
        [9] = REGISTRATION_DONE,      [10] = REGISTRATION_DONE,
    };

    if (stat < 0 || stat >= (long)ARRAY_SIZE(meanings))
        return false;
    *registration = meanings[stat];
    return true;
}

int at_signal_dbm(long level)
{
    return level >= 0 && level <= SIGNAL_LEVEL_MAX ? SIGNAL_FLOOR_DBM + 2 * (int)level : 0;
}
