/* Prints every config key in the manner of a --help, for expand.awk to make into a man page. */
#include <ctype.h>
#include <stdio.h>

#include "base/text.h"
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

static void print_key(const char *path, const struct key *key)
{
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
}

static void print_keys(const char *prefix, const struct key *keys)
{
    for (const struct key *key = keys; key->name; key++) {
        char path[PATH_SIZE];

        text_format(path, sizeof(path), "%s%s%s", prefix, prefix[0] ? "." : "", key->name);
        print_key(path, key);
        if (key->type == KEY_GROUP || key->type == KEY_NAMED_GROUPS)
            print_keys(path, key->members);
    }
}

int main(void)
{
    puts("In each battery:");
    print_keys("", battery_keys);
    puts("At the top of the file:");
    print_keys("", top_keys);
    return 0;
}
