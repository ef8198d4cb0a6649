/* Prints every config key in the manner of a --help, for expand.awk to make into a man page. */
#include <ctype.h>
#include <stdio.h>

#include "base/macros.h"
#include "config/keys.h"

static const char *const type_names[] = {
    [KEY_NUMBER] = "A number",
    [KEY_SECONDS] = "Seconds",
    [KEY_INTEGER] = "A whole number",
    [KEY_BOOLEAN] = "Either true or false",
    [KEY_CHOICE] = "One of",
    [KEY_TEXT] = "Text",
    [KEY_PHONE] = "A phone number",
    [KEY_TEXT_LIST] = "A list of texts",
    [KEY_PHONE_LIST] = "A list of phone numbers",
    [KEY_NAMES] = "A list of names",
    [KEY_NAMED_GROUPS] = "A list of groups",
    [KEY_GROUP] = "A group",
    [KEY_BATTERIES] = "A list of groups",
};

static const struct {
    enum key_flag flag;
    const char *sentence;
} flag_notes[] = {
    { KEY_REQUIRED, "Required." },
    { KEY_SETTABLE, "Can be set at run time." },
    { KEY_SECRET, "A secret." },
};

static bool print_key(void *context, const struct key *key, const char *path, const void *group)
{
    (void)context;
    (void)group;
    printf("  %s  %c%s. %s", path, toupper((unsigned char)key->help[0]), key->help + 1,
           type_names[key->type]);
    for (size_t i = 0; key->choices && key->choices[i]; i++)
        printf("%s \"%s\"", i ? "," : "", key->choices[i]);
    if (key->max > key->min && !key->members)
        printf(" from %.10g to %.10g", key->min, key->max);
    if (key->fallback)
        printf("; by default %s", key->fallback);
    else if (key->example && !key->members)
        printf(", such as %s", key->example);
    putchar('.');
    for (size_t i = 0; i < ARRAY_SIZE(flag_notes); i++)
        if (key->flags & flag_notes[i].flag)
            printf(" %s", flag_notes[i].sentence);
    putchar('\n');
    return true;
}

int main(void)
{
    puts("In each battery:");
    key_walk(battery_keys, NULL, print_key, NULL);
    puts("At the top of the file:");
    key_walk(top_keys, NULL, print_key, NULL);
    return 0;
}
