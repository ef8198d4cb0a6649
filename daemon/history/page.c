#include "history/page.h"

#include "history/archive.h"

/* Longer steps must be made of whole summaries, which bounds the rows that a page can need. */
#define WHOLE_HOURS_ABOVE_MS HOURS(6)
#define LONGEST_STEP_MS      DAYS(366)

static const int64_t round_steps_ms[] = {
    SECONDS(1), SECONDS(2), SECONDS(5), SECONDS(10), SECONDS(20), SECONDS(30), MINUTES(1),
    MINUTES(2), MINUTES(3), MINUTES(5), MINUTES(10), MINUTES(20), MINUTES(30), HOURS(1),
    HOURS(2),   HOURS(3),   HOURS(6),   HOURS(12),   DAYS(1),     DAYS(2),     DAYS(4),
    DAYS(7),    DAYS(14),   DAYS(28),   DAYS(91),
};

int history_check_step(int64_t step_ms, struct error *error)
{
    int64_t unit_ms = step_ms > WHOLE_HOURS_ABOVE_MS ? COARSE_STEP_MS
                      : step_ms > FINE_STEP_MS       ? FINE_STEP_MS
                                                     : SECONDS(1);

    if (step_ms < 0 || step_ms > LONGEST_STEP_MS)
        return error_set(error, "the resolution can be at most a year");
    if (step_ms % unit_ms)
        return error_set(error, "a resolution of that length must be a multiple of %s",
                         duration_format(unit_ms).text);
    return 0;
}

int64_t history_step_for(int64_t span_ms)
{
    size_t i = 0;

    /* A range that starts within a step takes up one more. */
    while (i < ARRAY_SIZE(round_steps_ms) - 1 &&
           span_ms > round_steps_ms[i] * (HISTORY_PAGE_POINTS - 1))
        i++;
    return round_steps_ms[i];
}

struct page_filler page_start(struct history_page *page, const struct history_query *query)
{
    struct history_query whole = *query;

    if (query->step_ms) {
        whole.from_ms = step_start_ms(query->from_ms, query->step_ms);
        whole.to_ms = step_start_ms(query->to_ms + query->step_ms - 1, query->step_ms);
    }
    page->count = 0;
    page->next_ms = NEVER;
    return (struct page_filler){ whole, page, whole.from_ms };
}

static bool add_as_it_is(struct page_filler *filler, const struct point *point)
{
    struct history_page *page = filler->page;

    if (point->time_ms < filler->reached_ms || point_start_ms(point) >= filler->query.to_ms)
        return true;
    if (page->count == HISTORY_PAGE_POINTS) {
        page->next_ms = filler->reached_ms;
        return false;
    }
    page->points[page->count++] = *point;
    filler->reached_ms = point->time_ms + 1;
    return true;
}

static bool add_to_steps(struct page_filler *filler, const struct point *whole)
{
    struct history_page *page = filler->page;
    struct point point = point_between(*whole, filler->reached_ms, filler->query.to_ms);
    int64_t step_ms = filler->query.step_ms;

    for (int64_t start_ms = step_start_ms(point_start_ms(&point), step_ms);
         point.span_ms > 0 && start_ms < point.time_ms; start_ms += step_ms) {
        struct point part = point_between(point, start_ms, start_ms + step_ms);

        if (!page->count || page->points[page->count - 1].time_ms != start_ms) {
            if (page->count == HISTORY_PAGE_POINTS) {
                page->next_ms = start_ms;
                return false;
            }
            page->points[page->count++] = (struct point){ 0 };
        }
        point_merge(&page->points[page->count - 1], &part);
        page->points[page->count - 1].time_ms = filler->reached_ms = start_ms;
    }
    return true;
}

bool page_add(struct page_filler *filler, const struct point *point)
{
    if (filler->page->next_ms != NEVER)
        return false;
    return filler->query.step_ms ? add_to_steps(filler, point) : add_as_it_is(filler, point);
}
