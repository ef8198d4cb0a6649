#include "logs/columns.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

#define WORD_SIZE 24

static const struct unit units[] = {
    { " s sec secs second seconds ", QUANTITY_TIME, 1, 0 },
    { " ms msec millis millisecond milliseconds ", QUANTITY_TIME, 1e-3, 0 },
    { " us usec micros microseconds ", QUANTITY_TIME, 1e-6, 0 },
    { " ns nanoseconds ", QUANTITY_TIME, 1e-9, 0 },
    { " min mins minute minutes ", QUANTITY_TIME, 60, 0 },
    { " h hr hrs hour hours ", QUANTITY_TIME, 3600, 0 },
    { " d days ", QUANTITY_TIME, DAY_S, 0 },
    { " excel ", QUANTITY_TIME, DAY_S, EXCEL_EPOCH_S },
    { " v vdc volt volts ", QUANTITY_VOLTAGE, 1, 0 },
    { " mv millivolt millivolts ", QUANTITY_VOLTAGE, 1e-3, 0 },
    { " uv microvolts ", QUANTITY_VOLTAGE, 1e-6, 0 },
    { " kv ", QUANTITY_VOLTAGE, 1e3, 0 },
    { " a amp amps ampere amperes ", QUANTITY_CURRENT, 1, 0 },
    { " ma milliamp milliamps milliamperes ", QUANTITY_CURRENT, 1e-3, 0 },
    { " ua microamps ", QUANTITY_CURRENT, 1e-6, 0 },
    { " ka ", QUANTITY_CURRENT, 1e3, 0 },
    { " c degc celsius ", QUANTITY_TEMPERATURE, 1, 0 },
    { " f degf fahrenheit ", QUANTITY_TEMPERATURE, 5.0 / 9, -32 * 5.0 / 9 },
    { " k kelvin ", QUANTITY_TEMPERATURE, 1, -273.15 },
};

static const struct {
    const char *name, *words;
} quantities[QUANTITY_COUNT] = {
    { "time", " time timestamp datetime ts epoch unix unixtime elapsed uptime zeit uhrzeit"
              " zeitstempel heure temps hora tiempo tijd " },
    { "voltage", " voltage vbat vbatt ubat ubatt u spannung tension voltaje spanning " },
    { "current", " current amperage ibat ibatt i strom courant corriente stroom " },
    { "temperature", " temperature temp tbat tbatt temperatur temperatura temperatuur " },
};

static const char date_words[] = " date datum fecha ";
static const char battery_words[] = " battery batt bat batterie pack ";
static const char least_words[] = " min minimum lowest ";
static const char most_words[] = " max maximum highest ";
static const char idle_words[] = " t in of the dc deg degree degrees mean avg average measured"
                                 " local stamp utc gmt iso yyyy mm dd hh ss ";
/* With one of these, a column is not the reading itself. */
static const char barring_words[] = " ah mah wh kwh limit setpoint alarm zone remaining soc ";

/* What the words of a column's name say. */
struct name {
    unsigned quantities; /* as bits */
    const struct unit *units[QUANTITY_COUNT];
    bool date, battery, least, most, utc, barred;
    bool foreign; /* it has a word that we do not know, as in "solar voltage" */
};

enum quantity role_quantity(enum role role)
{
    static const enum quantity of_role[ROLE_COUNT] = {
        QUANTITY_TIME,        QUANTITY_VOLTAGE, QUANTITY_CURRENT,
        QUANTITY_TEMPERATURE, QUANTITY_VOLTAGE, QUANTITY_VOLTAGE,
        QUANTITY_CURRENT,     QUANTITY_CURRENT, QUANTITY_TIME,
    };

    return of_role[role];
}

const char *quantity_name(enum quantity quantity)
{
    return quantities[quantity].name;
}

/* Returns the letter at *text, or 0, and steps over it. Micro is u and an acute e is e. */
static char take_letter(const char **text)
{
    unsigned char byte = (unsigned char)**text;
    uint32_t character = text_next(text);

    if (character == TEXT_REPLACEMENT)
        character = byte;
    if (character == u'\u00B5' || character == u'\u03BC')
        return 'u';
    if (character == u'\u00E9')
        return 'e';
    if (character == u'\u2103' || character == u'\u2109')
        return character == u'\u2103' ? 'c' : 'f';
    return (char)(character < 0x80 && isalnum((int)character) ? character : 0);
}

/* Gives " word " in lower case. "packVoltage" is two words, but "mV" and "m V" are one. */
static bool take_word(const char **text, char word[WORD_SIZE])
{
    size_t length = 1, small = 0;

    word[0] = ' ';
    while (**text && !(small > 2 && isupper((unsigned char)**text))) {
        char letter = take_letter(text);

        if (!letter && length > 1 && !(length == 2 && word[1] == 'm'))
            break;
        small = islower(letter) ? small + 1 : 0;
        if (letter && length < WORD_SIZE - 2)
            word[length++] = (char)tolower(letter);
    }
    memcpy(word + length, " ", 2);
    return length > 1;
}

static const struct unit *find_unit(const char *word)
{
    for (size_t i = 0; i < ARRAY_SIZE(units); i++)
        if (strstr(units[i].names, word))
            return &units[i];
    return NULL;
}

const struct unit *unit_named(const char *text)
{
    const struct unit *unit = NULL;
    char word[WORD_SIZE];

    while (take_word(&text, word))
        if (!strstr(idle_words, word) && (unit || !(unit = find_unit(word))))
            return NULL;
    return unit;
}

static bool note_word(bool *flag, const char *words, const char *word)
{
    bool found = strstr(words, word);

    *flag |= found;
    return found;
}

static struct name read_name(const char *text)
{
    struct name name = { .quantities = strcmp(text, "t") ? 0 : 1U << QUANTITY_TIME };
    char word[WORD_SIZE];

    while (take_word(&text, word)) {
        const struct unit *unit = find_unit(word);
        bool known = unit || strstr(idle_words, word);

        if (unit)
            name.units[unit->quantity] = unit;
        for (int i = 0; i < QUANTITY_COUNT; i++) {
            if (strstr(quantities[i].words, word)) {
                name.quantities |= 1U << i;
                known = true;
            }
        }
        known |= note_word(&name.date, date_words, word);
        known |= note_word(&name.battery, battery_words, word);
        known |= note_word(&name.least, least_words, word);
        known |= note_word(&name.most, most_words, word);
        note_word(&name.utc, " utc gmt ", word);
        note_word(&name.barred, barring_words, word);
        name.foreign |= !known;
    }
    return name;
}

/* A unit alone will do, as in "Battery (V)"; but "amp hours" is neither of its two. */
static unsigned implied_quantities(const struct name *name)
{
    unsigned implied = 0;

    for (int i = 0; i < QUANTITY_COUNT; i++)
        if (name->units[i] && (!name->foreign || i == QUANTITY_VOLTAGE || i == QUANTITY_CURRENT))
            implied |= 1U << i;
    return name->least ? implied & ~(1U << QUANTITY_TIME) : implied;
}

/* Returns ROLE_COUNT for a column that is none of ours. */
static enum role role_of(const struct name *name)
{
    unsigned meant = name->quantities ? name->quantities : implied_quantities(name);

    if (name->barred)
        return ROLE_COUNT;
    if (name->date && !name->quantities)
        return ROLE_DATE;
    if (meant == 1U << QUANTITY_TIME)
        return ROLE_TIME;
    if (meant == 1U << QUANTITY_VOLTAGE)
        return name->least ? ROLE_MIN_VOLTAGE : name->most ? ROLE_MAX_VOLTAGE : ROLE_VOLTAGE;
    if (meant == 1U << QUANTITY_CURRENT)
        return name->least ? ROLE_MIN_CURRENT : name->most ? ROLE_MAX_CURRENT : ROLE_CURRENT;
    if (meant == 1U << QUANTITY_TEMPERATURE && !name->least && !name->most)
        return ROLE_TEMPERATURE;
    return ROLE_COUNT;
}

/* "Battery voltage" before "voltage" before "V" before "solar voltage". */
static int rank_of(const struct name *name)
{
    return 1 + 4 * !name->foreign + 2 * name->battery + (name->quantities != 0);
}

static void assign(struct column *column, int index, const struct unit *unit, const char *name)
{
    *column = (struct column){ index, unit, "" };
    text_copy(column->name, sizeof(column->name), name);
    text_make_printable(column->name);
}

int columns_find(struct columns *columns, const struct cells *header, struct error *error)
{
    const char *rivals[ROLE_COUNT] = { 0 };
    int ranks[ROLE_COUNT] = { 0 };

    *columns = (struct columns){ .count = header->count };
    for (int role = 0; role < ROLE_COUNT; role++)
        columns->of[role].index = -1;
    for (int i = 0; i < header->filled; i++) {
        struct name name = read_name(header->items[i]);
        enum role role = role_of(&name);

        /* "Max cell voltage" is no extreme of the battery's. */
        if (role == ROLE_COUNT || (role > ROLE_TEMPERATURE && role != ROLE_DATE && name.foreign))
            continue;
        if (rank_of(&name) == ranks[role])
            rivals[role] = header->items[i];
        if (rank_of(&name) <= ranks[role])
            continue;
        ranks[role] = rank_of(&name);
        rivals[role] = NULL;
        assign(&columns->of[role], i, name.units[role_quantity(role)], header->items[i]);
        if (role_quantity(role) == QUANTITY_TIME)
            columns->in_utc |= name.utc;
    }
    if (ranks[ROLE_DATE] > ranks[ROLE_TIME] + 1 || !ranks[ROLE_TIME]) {
        columns->of[ROLE_TIME] = columns->of[ROLE_DATE];
        columns->of[ROLE_DATE].index = -1;
    }
    if (columns->of[ROLE_TIME].index < 0 || columns->of[ROLE_VOLTAGE].index < 0)
        return 0;
    for (enum role role = ROLE_VOLTAGE; role <= ROLE_TEMPERATURE; role++)
        if (rivals[role])
            return error_set(
                error,
                "both \"%s\" and \"%.40s\" could be the battery's %s; name the columns "
                "in their order, as in --columns time,-,voltage,current",
                columns->of[role].name, rivals[role], quantity_name(role_quantity(role)));
    return 1;
}

bool columns_take_units(struct columns *columns, const struct cells *row)
{
    const struct unit *found[ROLE_COUNT] = { 0 };

    for (enum role role = 0; role < ROLE_COUNT; role++) {
        int index = columns->of[role].index;
        const char *cell = index >= 0 && index < row->count ? row->items[index] : "";

        /* Under a time there may be its form, as in "hh:mm". */
        found[role] = unit_named(cell);
        if (found[role] ? found[role]->quantity != role_quantity(role)
                        : role_quantity(role) != QUANTITY_TIME && !cell_is_blank(cell))
            return false;
    }
    if (!found[ROLE_VOLTAGE])
        return false;
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (found[role])
            columns->of[role].unit = found[role];
    return true;
}
