/*
 * The cells' history: means over steps of four lengths, each kept by count. As with points, a
 * moment is written once, and rows are dropped in the order of their writing.
 */
#include <stdlib.h>

#include "history/archive.h"

/* A row's id is its battery, its tier and its serial number, so each tier grows at one end. */
#define SERIAL_BITS 32
#define TIER_BITS   4

/* Rows are dropped so many at a time, which spares the card. */
#define DROPPED_AT_ONCE 120

/* By which two readings of the clocks may make a step seem too full. */
#define OVERLAP_MS SECONDS(1)

#define UNKNOWN_UNITS UINT16_MAX
#define CELL_BYTES    (2 * CELL_QUANTITY_COUNT)

#define SELECT_ROWS                                                                                \
    "SELECT time_ms, span_ms, cells FROM cell_steps WHERE battery = ?1 AND step_s = ?2"

static const struct tier {
    int64_t step_ms, kept;
} tiers[] = {
    { CELL_POINT_MS, DAYS(7) / CELL_POINT_MS },
    { FINE_STEP_MS, DAYS(62) / FINE_STEP_MS },
    { COARSE_STEP_MS, DAYS(366) / COARSE_STEP_MS },
    { DAYS(1), 3660 },
};

/* Its time is the end of its step. */
static void column_cells(sqlite3_stmt *row, int64_t step_ms, struct cell_point *point)
{
    const unsigned char *bytes = sqlite3_column_blob(row, 2);

    point->time_ms = later(step_ms, earlier(sqlite3_column_int64(row, 0), HISTORY_LAST_MS));
    point->span_ms = later(1, earlier(sqlite3_column_int64(row, 1), step_ms));
    point->count = (int)earlier(sqlite3_column_bytes(row, 2) / CELL_BYTES, CELLS_MAX);
    for (int cell = 0; cell < point->count; cell++) {
        for (int i = 0; i < CELL_QUANTITY_COUNT; i++, bytes += 2) {
            const struct cell_quantity_kind *kind = &cell_quantity_kinds[i];
            int units = bytes[0] | bytes[1] << 8;

            point->values[cell][i] =
                units == UNKNOWN_UNITS ? NAN : (float)(kind->least + units / kind->units);
        }
    }
}

static void run_with_cells(struct history *history, sqlite3_stmt *statement,
                           const struct cell_point *point)
{
    unsigned char bytes[CELLS_MAX * CELL_BYTES], *byte = bytes;

    for (int cell = 0; cell < point->count; cell++) {
        for (int i = 0; i < CELL_QUANTITY_COUNT; i++) {
            const struct cell_quantity_kind *kind = &cell_quantity_kinds[i];
            double exact = (point->values[cell][i] - kind->least) * kind->units;
            long units =
                exact > -1 && exact < UNKNOWN_UNITS ? lround(fmax(0, exact)) : UNKNOWN_UNITS;

            *byte++ = (unsigned char)units;
            *byte++ = (unsigned char)(units >> 8);
        }
    }
    if (statement)
        sqlite3_bind_blob(statement, sqlite3_bind_parameter_count(statement), bytes,
                          (int)(byte - bytes), SQLITE_TRANSIENT);
    archive_next(history, statement);
}

static int64_t first_id(int64_t battery, const struct tier *tier)
{
    return (int64_t)(((uint64_t)battery << TIER_BITS | (uint64_t)(tier - tiers)) << SERIAL_BITS &
                     INT64_MAX);
}

static void insert(struct history *history, int64_t battery, const struct tier *tier,
                   const struct cell_point *point)
{
    int64_t first = first_id(battery, tier);

    run_with_cells(history,
                   archive_query(history,
                                 "INSERT INTO cell_steps VALUES (coalesce((SELECT max(id) + 1"
                                 " FROM cell_steps WHERE id BETWEEN ?1 AND ?2), ?1),"
                                 " ?3, ?4, ?5, ?6, ?7)",
                                 first, first + UINT32_MAX, battery, tier->step_ms / 1000,
                                 point->time_ms, point->span_ms),
                   point);

    int64_t serial =
        history->code == SQLITE_OK ? sqlite3_last_insert_rowid(history->db) - first : 0;
    if (serial > tier->kept && serial % DROPPED_AT_ONCE == 0)
        archive_run(history, "DELETE FROM cell_steps WHERE id >= ? AND id < ?", first,
                    first + serial - tier->kept);
}

/* Returns false, and changes nothing, if the step has no room: its time has history already. */
static bool add_to_step(struct history *history, int64_t battery, const struct tier *tier,
                        const struct cell_point *part)
{
    int64_t end_ms = part->time_ms;
    sqlite3_stmt *row = archive_query(history, SELECT_ROWS " AND time_ms = ?3", battery,
                                      tier->step_ms / 1000, end_ms);
    struct cell_point point;

    if (!archive_next(history, row)) {
        insert(history, battery, tier, part);
        return true;
    }
    column_cells(row, tier->step_ms, &point);
    sqlite3_reset(row);
    if (point.span_ms + part->span_ms > tier->step_ms + OVERLAP_MS)
        return false;
    cell_point_merge(&point, part, part->span_ms);
    run_with_cells(history,
                   archive_query(history,
                                 "UPDATE cell_steps SET span_ms = ?4, cells = ?5"
                                 " WHERE battery = ?1 AND step_s = ?2 AND time_ms = ?3",
                                 battery, tier->step_ms / 1000, end_ms, point.span_ms),
                   &point);
    return true;
}

/* The start of the first step from `from_ms` on that some of the points lie in, or NEVER. */
static int64_t next_step_ms(const struct cell_points *points, int64_t clock_ms, int64_t from_ms,
                            int64_t step_ms)
{
    for (int i = 0; i < points->count; i++) {
        int64_t end_ms = points->items[i].time_ms + clock_ms;

        if (end_ms > from_ms)
            return step_start_ms(later(from_ms, end_ms - points->items[i].span_ms), step_ms);
    }
    return NEVER;
}

static void gather(const struct cell_points *points, int64_t clock_ms, int64_t start_ms,
                   int64_t step_ms, struct cell_point *sum)
{
    for (int i = 0; i < points->count; i++) {
        const struct cell_point *point = &points->items[i];
        int64_t end_ms = point->time_ms + clock_ms;

        cell_point_merge(sum, point,
                         earlier(end_ms, start_ms + step_ms) -
                             later(end_ms - point->span_ms, start_ms));
    }
}

static void add_to_tier(struct history *history, int64_t battery, const struct tier *tier,
                        const struct cell_points *points, int64_t clock_ms,
                        struct cell_points *added)
{
    for (int64_t start_ms = next_step_ms(points, clock_ms, 0, tier->step_ms); start_ms != NEVER;
         start_ms = next_step_ms(points, clock_ms, start_ms + tier->step_ms, tier->step_ms)) {
        struct cell_point part = { 0 };

        gather(points, clock_ms, start_ms, tier->step_ms, &part);
        part.time_ms = start_ms + tier->step_ms;
        if (add_to_step(history, battery, tier, &part) && added)
            cell_points_append(added, &part);
    }
}

/* The longer steps get only what the shortest has taken. */
void archive_add_cells(struct history *history, int64_t battery, const struct cell_points *points,
                       int64_t clock_ms)
{
    struct cell_points added = { 0 };

    add_to_tier(history, battery, tiers, points, clock_ms, &added);
    for (const struct tier *tier = tiers + 1; tier < tiers + ARRAY_SIZE(tiers); tier++)
        add_to_tier(history, battery, tier, &added, 0, NULL);
    free(added.items);
}

/* Whether the tier has dropped nothing from that time on. */
static bool reaches_back(struct history *history, int64_t battery, const struct tier *tier,
                         int64_t from_ms)
{
    int64_t first = first_id(battery, tier);
    sqlite3_stmt *row = archive_query(history,
                                      "SELECT id = ?1 OR time_ms <= ?3 FROM cell_steps"
                                      " WHERE id BETWEEN ?1 AND ?2 ORDER BY id LIMIT 1",
                                      first, first + UINT32_MAX, from_ms + tier->step_ms);

    return !archive_next(history, row) || sqlite3_column_int(row, 0);
}

int64_t archive_finest_cell_step_ms(struct history *history, int64_t battery, int64_t from_ms)
{
    const struct tier *tier = tiers;

    while (tier < tiers + ARRAY_SIZE(tiers) - 1 && !reaches_back(history, battery, tier, from_ms))
        tier++;
    return tier->step_ms;
}

static bool next_row(struct history *history, sqlite3_stmt *row, const struct tier *tier,
                     struct cell_point *point)
{
    if (!archive_next(history, row))
        return false;
    column_cells(row, tier->step_ms, point);
    return true;
}

void archive_visit_cells(struct history *history, int64_t battery,
                         const struct cell_points *unsaved, int64_t clock_ms,
                         struct cell_page *page)
{
    const struct tier *tier = tiers + ARRAY_SIZE(tiers) - 1;
    int64_t step_ms = page->query.step_ms, from_ms = step_start_ms(page->query.from_ms, step_ms);
    struct cell_point stored;

    while (tier > tiers && step_ms % tier->step_ms)
        tier--;

    sqlite3_stmt *row = archive_query(history, SELECT_ROWS " AND time_ms > ?3 ORDER BY time_ms",
                                      battery, tier->step_ms / 1000, from_ms);
    bool has_row = next_row(history, row, tier, &stored);

    for (int count = 0;; count++, from_ms += step_ms) {
        struct cell_point sum = { 0 };

        from_ms = earlier(next_step_ms(unsaved, clock_ms, from_ms, step_ms),
                          has_row ? step_start_ms(stored.time_ms - 1, step_ms) : NEVER);
        page->next_ms = from_ms < page->query.to_ms ? from_ms : NEVER;
        if (page->next_ms == NEVER || count == page->room)
            return;
        for (; has_row && stored.time_ms <= from_ms + step_ms;
             has_row = next_row(history, row, tier, &stored))
            cell_point_merge(&sum, &stored, stored.span_ms);
        gather(unsaved, clock_ms, from_ms, step_ms, &sum);
        sum.time_ms = from_ms;
        page->visit(page->context, &sum);
    }
}
