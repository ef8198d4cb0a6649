/* Fills a page from points that come in order of time. */
#pragma once

#include "history/history.h"

struct page_filler {
    struct history_query query;
    struct history_page *page;
    int64_t reached_ms; /* no point before this is wanted any more */
};

/* With a step, the query's range is widened to whole steps. */
struct page_filler page_start(struct history_page *page, const struct history_query *query);

/* Returns false once the page is full. */
bool page_add(struct page_filler *filler, const struct point *point);
