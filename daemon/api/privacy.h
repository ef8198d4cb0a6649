/* What a reader with no authority does not get: phone numbers, texts, accounts and command lines.
 */
#pragma once

#include "api/command.h"

/* As command_access(), but higher for a command whose whole result is private. */
enum access privacy_access(const char *command);

/* Takes the private parts out of that command's result. */
void privacy_censor(const char *command, json_t *result);

/* The same for one event, as `events` lists it. */
void privacy_censor_event(json_t *event);
