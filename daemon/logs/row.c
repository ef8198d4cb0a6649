#include "logs/row.h"

#include <stddef.h>
#include <string.h>
#include <time.h>

#include "base/duration.h"

#define AT(member) offsetof(struct sample, member)

/* A count of seconds from the first to the second is Unix time: 1990 to 2200. */
#define FIRST_UNIX_S 631152000.0
#define LAST_UNIX_S  7258118400.0

/* Excel's numbers for the days of 2000 and 2060. */
#define FIRST_EXCEL_DAY 36526
#define LAST_EXCEL_DAY  58441

/* As in 20140130204828. */
#define COMPACT_STAMP_DIGITS 14

/* Probes that have come off report figures like -127. */
#define COLDEST_C (-60)
#define HOTTEST_C 150

static const size_t places[] = {
    [ROLE_VOLTAGE] = AT(voltage_v),         [ROLE_CURRENT] = AT(current_a),
    [ROLE_TEMPERATURE] = AT(temperature_c), [ROLE_MIN_VOLTAGE] = AT(min_voltage_v),
    [ROLE_MAX_VOLTAGE] = AT(max_voltage_v), [ROLE_MIN_CURRENT] = AT(min_current_a),
    [ROLE_MAX_CURRENT] = AT(max_current_a),
};

struct parse {
    const struct layout *layout;
    struct dialect *dialect;
    const struct cells *cells;
    struct parsed_row *row;
    struct error *why;
};

static const char *cell_of(const struct parse *parse, enum role role)
{
    int index = parse->layout->columns.of[role].index;

    return index >= 0 && index < parse->cells->count ? parse->cells->items[index] : "";
}

static enum health_verdict judge(const struct parse *parse, enum health_verdict verdict,
                                 enum role role, const char *trouble)
{
    error_set(parse->why, "the %s \"%.40s\" %s",
              role == ROLE_DATE ? "date" : quantity_name(role_quantity(role)), cell_of(parse, role),
              trouble);
    return verdict;
}

/* No battery has thousands of volts or degrees, so there a mark is a decimal one. */
static bool may_be_thousands(enum quantity quantity, const struct unit *unit)
{
    return quantity != QUANTITY_TEMPERATURE &&
           (quantity != QUANTITY_VOLTAGE || (unit && unit->scale < 1));
}

static enum health_verdict settle_mark(const struct parse *parse, enum role role,
                                       const struct unit *unit, struct number *number)
{
    const struct layout *layout = parse->layout;
    enum mark decimal = layout->decimal_told;

    if (!number->ambiguous || !may_be_thousands(role_quantity(role), unit)) {
        parse->dialect->decimals |= number->decimal;
        return ROW_GOOD;
    }
    /* A comma inside a cell of a comma-separated file tells nothing: any locale quotes it. */
    if (!decimal && layout->delimiter == ',' && number->decimal == MARK_POINT &&
        !(parse->dialect->decimals & MARK_COMMA))
        decimal = MARK_POINT;
    if (!decimal)
        decimal = parse->dialect->decimals;
    if (decimal != MARK_POINT && decimal != MARK_COMMA)
        return judge(parse, ROW_AMBIGUOUS, role,
                     "may have decimals or thousands; give --decimal point or --decimal comma");
    if (decimal != number->decimal)
        number->value = round(number->value * 1000);
    return ROW_GOOD;
}

/* Leaves *unit NULL if there is none, in the cell or for its column. */
static enum health_verdict read_number(const struct parse *parse, enum role role,
                                       struct number *number, const struct unit **unit)
{
    if (!cell_number(cell_of(parse, role), number))
        return ROW_BAD;
    *unit = *number->rest ? unit_named(number->rest) : layout_unit(parse->layout, role);
    if (*number->rest && (!*unit || (*unit)->quantity != role_quantity(role)))
        return ROW_BAD;
    return number->decimal ? settle_mark(parse, role, *unit, number) : ROW_GOOD;
}

static enum health_verdict read_value(const struct parse *parse, enum role role)
{
    const struct unit *unit;
    struct number number;
    enum health_verdict verdict = read_number(parse, role, &number, &unit);

    if (verdict == ROW_BAD)
        return cell_is_blank(cell_of(parse, role)) ? ROW_GOOD
                                                   : judge(parse, ROW_BAD, role, "is not a number");
    if (!unit)
        parse->dialect->bare |= 1U << role_quantity(role);
    *(double *)((char *)&parse->row->sample + places[role]) =
        unit ? number.value * unit->scale + unit->offset : number.value;
    return verdict;
}

static enum health_verdict place_civil(const struct parse *parse, int64_t civil_ms)
{
    struct parsed_row *row = parse->row;

    row->time_kind = TIME_UNIX;
    row->is_local = !parse->layout->columns.in_utc;
    row->sample.time_ms = civil_ms;
    if (row->is_local && !zone_to_unix(&parse->dialect->zone, civil_ms, parse->dialect->last_ms,
                                       &row->sample.time_ms))
        return judge(
            parse, ROW_REFUSED, ROLE_TIME,
            "is in the hour that summer time leaves out here; set TZ to the log's zone, or "
            "to UTC for a clock that ignores summer time");
    return ROW_GOOD;
}

/* Unix time shows its unit by its size. */
static double guess_seconds(double count)
{
    static const double scales[] = { 1e-3, 1e-6, 1e-9 };

    for (size_t i = 0; i < ARRAY_SIZE(scales); i++)
        if (count * scales[i] >= FIRST_UNIX_S && count * scales[i] < LAST_UNIX_S)
            return count * scales[i];
    return count;
}

static enum health_verdict place_count(const struct parse *parse, double count,
                                       const struct unit *unit)
{
    double seconds = unit ? count * unit->scale + unit->offset : guess_seconds(count);

    if (!(fabs(seconds) < LAST_UNIX_S))
        return judge(parse, ROW_BAD, ROLE_TIME, "is out of range; are the --units right?");
    if (unit && unit->offset != 0)
        return place_civil(parse, llround(seconds * 1000));
    if (!unit && parse->dialect->last_ms == INT64_MIN && count >= FIRST_EXCEL_DAY &&
        count < LAST_EXCEL_DAY)
        return judge(parse, ROW_REFUSED, ROLE_TIME,
                     "may be a spreadsheet's date or a count; give --units excel, s or ms");

    parse->row->sample.time_ms = llround(seconds * 1000);
    parse->row->time_kind = seconds >= FIRST_UNIX_S ? TIME_UNIX : TIME_ELAPSED;
    if (!unit && parse->row->time_kind == TIME_ELAPSED)
        parse->dialect->bare |= 1U << QUANTITY_TIME;
    return ROW_GOOD;
}

static enum health_verdict place_stamp(const struct parse *parse, const struct log_stamp *stamp,
                                       enum role date_role)
{
    enum date_order orders = stamp->orders;

    if (stamp->follows_locale) {
        orders &= parse->dialect->orders;
        if (!orders)
            return judge(parse, ROW_REFUSED, date_role,
                         "has its day and month in another order than the other rows; give "
                         "--date-order dmy or mdy to skip the rows that do not fit");
        parse->dialect->orders = orders;
    }
    if (orders & (orders - 1))
        return judge(parse, ROW_AMBIGUOUS, date_role,
                     orders & ORDER_YMD
                         ? "may start with the year or not; give --date-order ymd, dmy or mdy"
                         : "may start with the day or the month; give --date-order dmy or mdy");
    if (!stamp->has_zone)
        return place_civil(parse, log_stamp_civil_ms(stamp, orders));
    parse->row->time_kind = TIME_UNIX;
    parse->row->sample.time_ms = log_stamp_civil_ms(stamp, orders) - stamp->zone_ms;
    return ROW_GOOD;
}

/* Beside a time of day, a number of this size in a column of dates can only be a spreadsheet's. */
static bool read_date(const struct parse *parse, struct log_stamp *date)
{
    const char *cell = cell_of(parse, ROLE_DATE);
    struct number day;
    struct tm parts;

    if (!cell_number(cell, &day) || *day.rest || day.value < FIRST_EXCEL_DAY ||
        day.value >= LAST_EXCEL_DAY)
        return log_stamp_parse(cell, parse->layout->order_told, date) && date->orders;

    gmtime_r(&(time_t){ (time_t)(day.value * DAY_S + EXCEL_EPOCH_S) }, &parts);
    *date = (struct log_stamp){ { parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday },
                                .orders = ORDER_YMD };
    return true;
}

static enum health_verdict read_stamp(const struct parse *parse)
{
    struct log_stamp stamp, date;

    if (!log_stamp_parse(cell_of(parse, ROLE_TIME), parse->layout->order_told, &stamp))
        return judge(parse, ROW_BAD, ROLE_TIME, "is in no form that is known");
    if (stamp.orders)
        return place_stamp(parse, &stamp, ROLE_TIME);
    if (parse->layout->columns.of[ROLE_DATE].index < 0) {
        parse->row->time_kind = TIME_OF_DAY;
        parse->row->sample.time_ms = stamp.clock_ms;
        return ROW_GOOD;
    }
    if (!read_date(parse, &date))
        return judge(parse, ROW_BAD, ROLE_DATE, "is in no form that is known");
    memcpy(stamp.fields, date.fields, sizeof(stamp.fields));
    stamp.orders = date.orders;
    stamp.follows_locale = date.follows_locale;
    return place_stamp(parse, &stamp, ROLE_DATE);
}

static enum health_verdict read_time(const struct parse *parse)
{
    const char *cell = cell_of(parse, ROLE_TIME);
    const struct unit *unit;
    struct number number;

    if (strchr(cell, ':') || (strlen(cell) == COMPACT_STAMP_DIGITS &&
                              strspn(cell, "0123456789") == COMPACT_STAMP_DIGITS))
        return read_stamp(parse);

    enum health_verdict verdict = read_number(parse, ROLE_TIME, &number, &unit);
    if (verdict == ROW_BAD)
        return read_stamp(parse);
    return verdict == ROW_GOOD ? place_count(parse, number.value, unit) : verdict;
}

static bool has_its_cells(const struct parse *parse)
{
    const struct layout *layout = parse->layout;
    const struct cells *cells = parse->cells;

    if (layout->is_card)
        return layout_is_card_row(cells);
    /* Some programs leave out the empty cells at the end. */
    return (cells->filled <= layout->columns.count || layout->columns_told) &&
           cells->count > layout->columns.of[ROLE_VOLTAGE].index &&
           cells->count > layout->columns.of[ROLE_CURRENT].index;
}

enum health_verdict row_parse(const struct layout *layout, struct dialect *dialect,
                              const struct cells *cells, struct parsed_row *row, struct error *why)
{
    const struct parse parse = { layout, dialect, cells, row, why };
    struct sample *sample = &row->sample;

    *row = (struct parsed_row){ .sample = sample_at(0) };
    if (!has_its_cells(&parse)) {
        if (cells->filled == layout->columns.count)
            error_set(why, "its state or reason is not one of an SD card's letters");
        else
            error_set(why, "it has %d cells, not %d", cells->filled, layout->columns.count);
        return ROW_BAD;
    }

    /* What is ambiguous does not end the row: its other cells may be what settles it. */
    enum health_verdict verdict = read_time(&parse);
    for (enum role role = ROLE_VOLTAGE; role < ARRAY_SIZE(places); role++) {
        if (verdict != ROW_GOOD && verdict != ROW_AMBIGUOUS)
            return verdict;
        if (layout->columns.of[role].index < 0)
            continue;

        enum health_verdict next = read_value(&parse, role);
        verdict = next == ROW_GOOD ? verdict : next;
    }
    if (sample->temperature_c < COLDEST_C || sample->temperature_c > HOTTEST_C)
        sample->temperature_c = NAN;
    if (verdict == ROW_GOOD && isnan(sample->voltage_v) && isnan(sample->current_a)) {
        error_set(why, "it has no voltage and no current");
        return ROW_BAD;
    }
    return verdict;
}
