#include "battctl/chart.h"

#include <langinfo.h>
#include <locale.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/duration.h"
#include "battctl/chart_axes.h"
#include "battctl/screen.h"

#define USUAL_COLUMNS 80
#define USUAL_LINES   36
#define COLUMNS_MIN   20
#define ROWS_MIN      5
#define ROWS_MAX      21

/* The heading, the time axis and the next prompt. */
#define OTHER_LINES 4

/* A Braille character's dots. */
#define DOTS_ACROSS 2
#define DOTS_DOWN   4

static const struct panel {
    const char *name, *title, *unit;
    enum quantity mean, least, most;
    int decimals;
    double narrowest; /* range of values: a steady reading must not look wild */
    int colour;
    bool is_usual;
} panels[] = {
    { "voltage", "voltage", "V", QUANTITY_VOLTAGE, QUANTITY_MIN_VOLTAGE, QUANTITY_MAX_VOLTAGE, 2,
      0.08, 33, true },
    { "current", "current", "A", QUANTITY_CURRENT, QUANTITY_MIN_CURRENT, QUANTITY_MAX_CURRENT, 2,
      0.08, 36, true },
    { "soc", "charge", "%", QUANTITY_SOC, QUANTITY_SOC, QUANTITY_SOC, 0, 4, 32, true },
    { "temperature", "temperature", "°C", QUANTITY_TEMPERATURE, QUANTITY_TEMPERATURE,
      QUANTITY_TEMPERATURE, 1, 2, 35, false },
};

/* The dots of one character, as Braille numbers them. */
struct cell {
    unsigned char line, band;
};

struct plot {
    const struct chart *chart;
    struct value_axis axis;
    struct cell cells[ROWS_MAX][CHART_COLUMNS_MAX]; /* from the bottom */
};

unsigned chart_panels_named(const char *names)
{
    unsigned set = 0;

    for (const char *name = names;; name++) {
        size_t length = strcspn(name, ","), i = 0;

        while (i < ARRAY_SIZE(panels) &&
               (strlen(panels[i].name) != length || strncmp(panels[i].name, name, length) != 0))
            i++;
        if (i == ARRAY_SIZE(panels))
            return 0;
        set |= 1U << i;
        name += length;
        if (!*name)
            return set;
    }
}

static bool speaks_utf8(void)
{
    locale_t locale = newlocale(LC_CTYPE_MASK, "", (locale_t)0);
    bool is_utf8 = locale && !strcmp(nl_langinfo_l(CODESET, locale), "UTF-8");

    if (locale)
        freelocale(locale);
    return is_utf8;
}

static int within(int least, int number, int most)
{
    return (int)later(least, earlier(number, most));
}

void chart_init(struct chart *chart, int64_t from_ms, int64_t to_ms)
{
    struct winsize size;

    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) < 0 || !size.ws_col)
        size = (struct winsize){ .ws_row = USUAL_LINES, .ws_col = USUAL_COLUMNS };
    memset(chart, 0, sizeof(*chart));
    chart->from_ms = from_ms;
    chart->to_ms = later(to_ms, from_ms + SECONDS(1));
    chart->dotted = screen_has_colour() && speaks_utf8();
    chart->columns = within(COLUMNS_MIN, size.ws_col - CHART_MARGIN - 2, CHART_COLUMNS_MAX);
    chart->lines = size.ws_row;
    chart->slot_count = chart->columns * (chart->dotted ? DOTS_ACROSS : 1);
}

void chart_add(struct chart *chart, const struct point *point, int64_t start_ms, int64_t end_ms)
{
    int64_t range_ms = chart->to_ms - chart->from_ms, count = chart->slot_count;
    int64_t first = later(0, start_ms - chart->from_ms) * count / range_ms;
    int64_t last = earlier(later(0, end_ms - 1 - chart->from_ms) * count / range_ms, count - 1);
    struct point part = *point;

    point_merge(&chart->whole, point);
    part.span_ms = later(1, point->span_ms / later(1, last - first + 1));
    for (int64_t slot = first; slot <= last; slot++)
        point_merge(&chart->slots[slot], &part);
}

static double value_of(const struct point *point, enum quantity quantity)
{
    return point->span_ms ? point->values[quantity] : NAN;
}

/* Counted from the bottom. A numbered value lies in the middle of its row. */
static int dot_of(const struct plot *plot, double value)
{
    int down = plot->chart->dotted ? DOTS_DOWN : 1;
    double row = (value - plot->axis.lowest) / plot->axis.step * plot->axis.rows_per_step;

    return (int)fmax(0, fmin((row + 0.5) * down, plot->axis.rows * down - 1));
}

static void mark(struct plot *plot, int slot, int one_dot, int other_dot, bool is_line)
{
    static const unsigned char bits[DOTS_ACROSS][DOTS_DOWN] = { { 0x40, 0x04, 0x02, 0x01 },
                                                                { 0x80, 0x20, 0x10, 0x08 } };
    int across = plot->chart->dotted ? DOTS_ACROSS : 1, down = plot->chart->dotted ? DOTS_DOWN : 1;

    for (int64_t dot = earlier(one_dot, other_dot); dot <= later(one_dot, other_dot); dot++) {
        struct cell *cell = &plot->cells[dot / down][slot / across];

        *(is_line ? &cell->line : &cell->band) |= bits[slot % across][dot % down];
    }
}

/* The line rises half way to each neighbour, so that it is unbroken but for gaps. */
static void draw(struct plot *plot, const struct panel *panel)
{
    const struct chart *chart = plot->chart;

    for (int slot = 0; slot < chart->slot_count; slot++) {
        const struct point *point = &chart->slots[slot];
        double mean = value_of(point, panel->mean);

        if (isnan(mean))
            continue;

        int dot = dot_of(plot, mean);
        mark(plot, slot, dot_of(plot, fmin(mean, point->values[panel->least])),
             dot_of(plot, fmax(mean, point->values[panel->most])), false);
        mark(plot, slot, dot, dot, true);
        for (int side = slot - 1; side <= slot + 1; side += 2) {
            double beside = side >= 0 && side < chart->slot_count
                                ? value_of(&chart->slots[side], panel->mean)
                                : NAN;

            if (!isnan(beside))
                mark(plot, slot, dot, dot + (dot_of(plot, beside) - dot) / 2, true);
        }
    }
}

static void print_cell(const struct plot *plot, const struct panel *panel, struct cell cell)
{
    unsigned dots = cell.line ? cell.line : cell.band;

    if (!dots)
        putchar(' ');
    else if (!plot->chart->dotted)
        putchar(cell.line ? '*' : ':');
    else /* U+2800 and the dots, in UTF-8 */
        printf("\033[%d;%dm\xE2%c%c\033[0m", cell.line ? 1 : 2, panel->colour, 0xA0 | dots >> 6,
               0x80 | (dots & 0x3F));
}

static void print_row(const struct plot *plot, const struct panel *panel, int row)
{
    const struct value_axis *axis = &plot->axis;
    const struct cell *cells = plot->cells[row];
    int length = plot->chart->columns, steps = row / axis->rows_per_step;

    if (row % axis->rows_per_step)
        printf("%*s%s", CHART_MARGIN, "", plot->chart->dotted ? "│" : "|");
    else
        printf("%*.*f %s", CHART_MARGIN - 1, axis->decimals,
               axis->step * (round(axis->lowest / axis->step) + steps) + 0.0,
               plot->chart->dotted ? "┤" : "+");
    while (length > 0 && !cells[length - 1].line && !cells[length - 1].band)
        length--;
    for (int column = 0; column < length; column++)
        print_cell(plot, panel, cells[column]);
    putchar('\n');
}

static void print_panel(const struct chart *chart, const struct panel *panel, int rows)
{
    double mean = value_of(&chart->whole, panel->mean), least = mean, most = mean;

    say(TONE_STRONG, "%s", panel->title);
    if (isnan(mean)) {
        puts(" is not known");
        return;
    }
    for (int slot = 0; slot < chart->slot_count; slot++) {
        least = fmin(least, value_of(&chart->slots[slot], panel->least));
        most = fmax(most, value_of(&chart->slots[slot], panel->most));
    }
    printf("  %.*f to %.*f %s, mean %.*f\n", panel->decimals, least, panel->decimals, most,
           panel->unit, panel->decimals, mean);

    double slack = fmax(0, panel->narrowest - (most - least)) / 2;
    least -= slack;
    most += slack;
    if (panel->mean == QUANTITY_SOC) {
        least = fmax(least, 0);
        most = fmin(most, 100);
    }

    struct plot plot = { .chart = chart, .axis = value_axis_fit(least, most, rows) };
    draw(&plot, panel);
    for (int row = plot.axis.rows; row-- > 0;)
        print_row(&plot, panel, row);
}

void chart_print(const struct chart *chart, unsigned wanted)
{
    const struct panel *shown[ARRAY_SIZE(panels)];
    int count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(panels); i++)
        if (wanted ? wanted & 1U << i
                   : panels[i].is_usual && !isnan(value_of(&chart->whole, panels[i].mean)))
            shown[count++] = &panels[i];
    for (int i = 0; i < count; i++)
        print_panel(chart, shown[i],
                    within(ROWS_MIN, (chart->lines - OTHER_LINES) / count - 1, ROWS_MAX));
    time_axis_print(chart);
}
