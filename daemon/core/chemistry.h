/* What is known of each kind of cell. Every voltage here is for one cell. */
#pragma once

#define REST_POINTS 11

enum chemistry_id {
    CHEMISTRY_FLOODED,
    CHEMISTRY_AGM,
    CHEMISTRY_GEL,
    CHEMISTRY_LIFEPO4,
    CHEMISTRY_LI_ION,
    CHEMISTRY_COUNT,
};

/* What the chemistries of one family share. */
struct chemistry_family {
    int usual_cells; /* in a 12 V battery; 0 if there is no such count */
    double nominal_v;
    double charged_v; /* a charger that holds this with little current has filled the cell */
    double charge_efficiency; /* the share of the charge put in that is stored */
    double rest_error_v;      /* how far a rested cell of another make may lie from the curve */
    double volts_per_c;       /* how far a current of one capacity an hour moves the voltage */
    int rest_minutes;         /* without current, before the voltage is the rest voltage */

    double cutoff_v;
    double warn_margin_v;       /* above the cut-off */
    double min_hysteresis_v;    /* between the cut-off and a reconnect voltage left to default */
    double lowest_v, highest_v; /* a threshold outside these is a mistake */
};

struct chemistry {
    const struct chemistry_family *family;
    double reconnect_v;
    double rest_v[REST_POINTS]; /* at 0, 10 ... 100 % */
};

extern const char *const chemistry_names[CHEMISTRY_COUNT + 1];

const struct chemistry *chemistry_get(enum chemistry_id id);

/* The charge, 0 to 100 %, at which a rested cell shows this voltage. */
double chemistry_soc_pct(const struct chemistry *chemistry, double cell_v);
