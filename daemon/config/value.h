/* One key's value in its place in the settings: set from text, checked, and shown. */
#pragma once

#include "base/error.h"
#include "config/keys.h"

#define VALUE_TEXT_SIZE 1024

/* Gives every key of the table, and of its groups, its default or "not set". */
void value_set_defaults(const struct key *keys, void *base);

/* The errors of these three read on from the key's name: "must be...". */
int value_set_number(const struct key *key, void *place, double number, struct error *error);

/* A list gains an item; anything else is replaced. */
int value_set_text(const struct key *key, void *place, const char *text, struct error *error);

/* Says what the key takes, with an example. Returns -1. */
int value_refuse_type(const struct key *key, struct error *error);

bool value_is_set(const struct key *key, const void *place);

/* For the three numeric types, in the key's unit. NAN if it is not set. */
double value_number(const struct key *key, const void *place);

/* A number, boolean, choice or text, without quotes. Empty if it is not set. */
void value_format(const struct key *key, const void *place, char text[VALUE_TEXT_SIZE]);

/* A value as it could be written in the file. */
void value_example(const struct key *key, char text[VALUE_TEXT_SIZE]);
