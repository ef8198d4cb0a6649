#include "battsim/board/recording.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"
#include "battsim/console.h"

#define MAX_ROWS  4000000
#define LINE_SIZE 4096
#define BOM       "\xEF\xBB\xBF"
#define ABSENT    (-1)

enum column {
    TIME,
    VOLTAGE,
    CURRENT,
    TEMPERATURE,
    COLUMN_COUNT
};

static const struct {
    const char *name;
    bool required;
    double min, max;
} columns[COLUMN_COUNT] = {
    [TIME] = { "time_s", true, -1e10, 1e10 },
    [VOLTAGE] = { "voltage_v", true, -1000, 1000 },
    [CURRENT] = { "current_a", false, -1e4, 1e4 },
    [TEMPERATURE] = { "temperature_c", false, -100, 200 },
};

struct row {
    double values[COLUMN_COUNT];
};

struct recording {
    int positions[COLUMN_COUNT];
    struct row *rows;
    size_t count, room, cursor;
};

static int read_header(struct recording *recording, char *line, struct error *error)
{
    for (int column = 0; column < COLUMN_COUNT; column++)
        recording->positions[column] = ABSENT;
    if (strncmp(line, BOM, strlen(BOM)) == 0)
        line += strlen(BOM);
    for (int position = 0; line; position++) {
        const char *name = text_trim(strsep(&line, ","));

        for (int column = 0; column < COLUMN_COUNT; column++)
            if (strcmp(name, columns[column].name) == 0)
                recording->positions[column] = position;
    }
    for (int column = 0; column < COLUMN_COUNT; column++)
        if (columns[column].required && recording->positions[column] == ABSENT)
            return error_set(error, "the header has no column %s", columns[column].name);
    return 0;
}

static int read_fields(const struct recording *recording, char *line, struct row *row,
                       struct error *error)
{
    for (int position = 0; line; position++) {
        const char *field = text_trim(strsep(&line, ","));

        for (int column = 0; column < COLUMN_COUNT; column++) {
            if (recording->positions[column] == position && *field &&
                console_number(field, columns[column].min, columns[column].max,
                               &row->values[column], error) < 0)
                return error_prefix(error, "%s", columns[column].name);
        }
    }
    return 0;
}

static int add_row(struct recording *recording, char *line, struct error *error)
{
    const struct row unknown = { { NAN, NAN, NAN, NAN } };
    struct row row = recording->count ? recording->rows[recording->count - 1] : unknown;
    double previous_s = row.values[TIME];

    row.values[TIME] = NAN;
    if (read_fields(recording, line, &row, error) < 0)
        return -1;
    if (isnan(row.values[TIME]))
        return error_set(error, "time_s is blank");
    if (row.values[TIME] < previous_s)
        return error_set(error, "time_s goes back from %.10g to %.10g", previous_s,
                         row.values[TIME]);
    if (isnan(row.values[VOLTAGE]))
        return 0; /* the log starts with its first voltage */
    if (recording->count == MAX_ROWS)
        return error_set(error, "a log has at most %d rows", MAX_ROWS);
    if (recording->count == recording->room) {
        recording->room = recording->room ? 2 * recording->room : 1024;
        recording->rows = must(reallocarray(recording->rows, recording->room, sizeof(row)));
    }
    recording->rows[recording->count++] = row;
    return 0;
}

static int read_lines(struct recording *recording, FILE *file, const char *path,
                      struct error *error)
{
    char line[LINE_SIZE];

    for (int number = 1; fgets(line, sizeof(line), file); number++) {
        int result = 0;

        if (!strchr(line, '\n') && !feof(file))
            result = error_set(error, "not a line of text under %d bytes", LINE_SIZE);
        else if (number == 1)
            result = read_header(recording, line, error);
        else if (*text_trim(line))
            result = add_row(recording, line, error);
        if (result < 0)
            return error_prefix(error, "%s:%d", path, number);
    }
    if (ferror(file))
        return error_set(error, "cannot read %s: %m", path);
    return recording->count ? 0 : error_set(error, "%s has no row with a voltage", path);
}

struct recording *recording_load(const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");

    if (!file) {
        error_set(error, "cannot read %s: %m", path);
        return NULL;
    }

    struct recording *recording = allocate(sizeof(*recording));

    if (read_lines(recording, file, path, error) < 0) {
        recording_free(recording);
        recording = NULL;
    }
    fclose(file);
    return recording;
}

void recording_free(struct recording *recording)
{
    if (recording)
        free(recording->rows);
    free(recording);
}

double recording_start_s(const struct recording *recording)
{
    return recording->rows[0].values[TIME];
}

double recording_end_s(const struct recording *recording)
{
    return recording->rows[recording->count - 1].values[TIME];
}

struct terminals recording_at(struct recording *recording, double time_s)
{
    const struct row *last = &recording->rows[recording->count - 1];
    const struct row *before = &recording->rows[recording->cursor];

    for (; before < last && before[1].values[TIME] <= time_s; before++)
        recording->cursor++;

    struct row row = *before;

    if (before < last) {
        const double *next = before[1].values;
        double share = (time_s - row.values[TIME]) / (next[TIME] - row.values[TIME]);

        for (int column = VOLTAGE; column < COLUMN_COUNT; column++)
            row.values[column] += (next[column] - row.values[column]) * share;
    }
    return (struct terminals){ row.values[VOLTAGE], row.values[CURRENT], row.values[TEMPERATURE] };
}
