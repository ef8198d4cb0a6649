#include "config/value.h"

#include <assert.h>
#include <string.h>

#include "base/text.h"

#define NOT_SET (-1)

_Static_assert(sizeof(enum chemistry_id) == sizeof(int), "choices are stored through int");

static bool is_numeric(const struct key *key)
{
    return key->type == KEY_NUMBER || key->type == KEY_SECONDS || key->type == KEY_INTEGER;
}

static void store_number(const struct key *key, void *place, double number)
{
    if (key->type == KEY_NUMBER)
        *(double *)place = number;
    else if (key->type == KEY_SECONDS)
        *(int64_t *)place = isnan(number) ? NOT_SET : llround(number * 1000);
    else
        *(int *)place = isnan(number) ? NOT_SET : (int)number;
}

void value_set_defaults(const struct key *keys, void *base)
{
    for (const struct key *key = keys; key->name; key++) {
        void *place = (char *)base + key->offset;
        struct error error;

        if (key->type == KEY_GROUP) {
            value_set_defaults(key->members, place);
        } else if (key->fallback) {
            int result = value_set_text(key, place, key->fallback, &error);

            assert(result == 0);
            (void)result;
        } else if (is_numeric(key) || key->type == KEY_CHOICE) {
            store_number(key, place, NAN);
        }
    }
}

void value_example(const struct key *key, char text[VALUE_TEXT_SIZE])
{
    if (key->type == KEY_CHOICE)
        text_format(text, VALUE_TEXT_SIZE, "\"%s\"", key->choices[0]);
    else
        text_copy(text, VALUE_TEXT_SIZE, key->example ? key->example : key->fallback);
}

int value_refuse_type(const struct key *key, struct error *error)
{
    static const char *const wanted[] = {
        [KEY_NUMBER] = "a number, with no quotes or unit",
        [KEY_SECONDS] = "a number of seconds, with no quotes or unit",
        [KEY_INTEGER] = "a whole number, with no quotes",
        [KEY_BOOLEAN] = "true or false, with no quotes",
        [KEY_CHOICE] = "a word in double quotes",
        [KEY_TEXT] = "text in double quotes",
        [KEY_PHONE] = "a phone number in double quotes",
        [KEY_TEXT_LIST] = "a list of texts in double quotes",
        [KEY_PHONE_LIST] = "a list of phone numbers in double quotes",
        [KEY_NAMES] = "a list of names in double quotes",
        [KEY_GROUP] = "a group in braces",
        [KEY_NAMED_GROUPS] = "a list of groups in round brackets",
        [KEY_BATTERIES] = "a list of groups in round brackets",
    };
    char example[VALUE_TEXT_SIZE];

    value_example(key, example);
    return error_set(error, "must be %s, as in %s = %s;", wanted[key->type], key->name, example);
}

int value_set_number(const struct key *key, void *place, double number, struct error *error)
{
    if (!is_numeric(key) || (key->type == KEY_INTEGER && number != floor(number)))
        return value_refuse_type(key, error);
    if (!(number >= key->min && number <= key->max))
        return error_set(error, "(%.10g) must be from %.10g to %.10g", number, key->min, key->max);
    store_number(key, place, number);
    return 0;
}

static int set_choice(const struct key *key, int *place, const char *text, struct error *error)
{
    char known[VALUE_TEXT_SIZE] = "";

    for (int i = 0; key->choices[i]; i++) {
        if (!strcasecmp(key->choices[i], text)) {
            *place = i;
            return 0;
        }
        text_append(known, sizeof(known), "%s\"%s\"",
                    !i                    ? ""
                    : key->choices[i + 1] ? ", "
                                          : " or ",
                    key->choices[i]);
    }
    return error_set(error, "(\"%.40s\") must be %s", text, known);
}

static int set_string(char *place, size_t size, const char *text, struct error *error)
{
    if (!text_is_utf8(text))
        return error_set(error, "must be UTF-8 text; remove its \\x escapes");
    if (strlen(text) >= size)
        return error_set(error, "must be at most %zu bytes long", size - 1);

    /* This also zeroes the tail, which lets whole settings be compared. */
    strncpy(place, text, size);
    return 0;
}

static int set_phone(char *place, const char *text, struct error *error)
{
    struct error cause;

    if (phone_parse(text, place, &cause) < 0)
        return error_set(error, "is wrong: %s", cause.text);
    return 0;
}

static int add_item(const struct key *key, struct text_list *list, const char *text,
                    struct error *error)
{
    if (list->count == LIST_MAX)
        return error_set(error, "must have at most %d items", LIST_MAX);

    char *item = list->items[list->count++];
    return key->type == KEY_PHONE_LIST ? set_phone(item, text, error)
                                       : set_string(item, PATH_SIZE, text, error);
}

int value_set_text(const struct key *key, void *place, const char *text, struct error *error)
{
    double number;

    switch (key->type) {
    case KEY_NUMBER:
    case KEY_SECONDS:
    case KEY_INTEGER:
        if (!text_to_number(text, &number))
            return error_set(error, "(\"%.40s\") must be a number, such as %s", text,
                             key->example ? key->example : key->fallback);
        return value_set_number(key, place, number, error);
    case KEY_BOOLEAN:
        *(bool *)place = !strcasecmp(text, "true");
        return *(bool *)place || !strcasecmp(text, "false") ? 0 : value_refuse_type(key, error);
    case KEY_CHOICE:
        return set_choice(key, place, text, error);
    case KEY_TEXT:
    case KEY_NAMES:
        return set_string(place, key->size, text, error);
    case KEY_PHONE:
        return set_phone(place, text, error);
    case KEY_TEXT_LIST:
    case KEY_PHONE_LIST:
        return add_item(key, place, text, error);
    default:
        return value_refuse_type(key, error);
    }
}

double value_number(const struct key *key, const void *place)
{
    if (key->type == KEY_NUMBER)
        return *(const double *)place;
    if (key->type == KEY_SECONDS)
        return *(const int64_t *)place == NOT_SET ? NAN : to_seconds(*(const int64_t *)place);
    return *(const int *)place == NOT_SET ? NAN : (double)*(const int *)place;
}

bool value_is_set(const struct key *key, const void *place)
{
    if (is_numeric(key) || key->type == KEY_CHOICE)
        return !isnan(value_number(key, place));
    if (key->type == KEY_TEXT_LIST || key->type == KEY_PHONE_LIST)
        return ((const struct text_list *)place)->count > 0;
    return key->type == KEY_BOOLEAN || *(const char *)place;
}

void value_format(const struct key *key, const void *place, char text[VALUE_TEXT_SIZE])
{
    if (!value_is_set(key, place))
        text[0] = '\0';
    else if (is_numeric(key))
        text_format(text, VALUE_TEXT_SIZE, "%.10g", value_number(key, place));
    else if (key->type == KEY_BOOLEAN)
        text_copy(text, VALUE_TEXT_SIZE, *(const bool *)place ? "true" : "false");
    else if (key->type == KEY_CHOICE)
        text_copy(text, VALUE_TEXT_SIZE, key->choices[*(const int *)place]);
    else
        text_copy(text, VALUE_TEXT_SIZE, place);
}
