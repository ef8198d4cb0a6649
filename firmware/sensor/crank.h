/*
 * Finds engine starts. A sudden fall in the current or the voltage opens a capture, and when the
 * fall has ended the capture is judged: a starter draws hard for seconds, and hardest at first.
 */
#pragma once

#include "sensor/point.h"
#include "sensor/registers.h"

struct totals {
    int32_t voltage_cv, current_da;
    uint16_t points, clipped_currents;
};

struct capture {
    struct point before, previous;
    struct point peak; /* the lowest voltage and the lowest current, wherever each was */
    struct point step; /* the lowest current that was steady, which gives the resistance */
    bool by_current;   /* the sensors see the starter; otherwise falls are those of the voltage */
    int32_t level, lowest_level; /* the smoothed fall, scaled up */
    uint16_t resolution_us;
    uint32_t age_us, duration_us;
    struct totals all, loaded; /* up to now, and up to the last point under load */
};

/* Starts zeroed. */
struct crank {
    /* Means over spells of 125 ms. The older is from before any fall that is just being noticed. */
    struct totals spell;
    bool spell_clipped, has_spells;
    struct point older, newer;

    bool capturing;
    struct capture capture;
};

enum crank_news {
    CRANK_NOTHING,
    CRANK_BEGAN, /* a capture, with this point; it may replace another */
    CRANK_WAS_START,
};

enum crank_news crank_add(struct crank *crank, const struct point *point, uint32_t elapsed_us);

/* A load has been switched on purpose, so its step is to open no capture. */
void crank_excuse(struct crank *crank);

/* Also drops the capture. */
void crank_forget(struct crank *crank);

/* After CRANK_WAS_START: fills START_FLAGS to START_MEAN_DA, and the resistance. */
void crank_report(const struct crank *crank, uint16_t *summary);
