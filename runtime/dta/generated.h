/* What the compiler writes for a model of steps. mdl_model.details points to an mdl_dta_model. */
#ifndef MDL_DTA_GENERATED_H
#define MDL_DTA_GENERATED_H

#include "mdl.h"

typedef struct mdl_dta_draw {
    const char *name;
    const mdl_law *law; /* of whole numbers; it may read the state before the step */
} mdl_dta_draw;

/* The values that one draw takes in one state, ascending. */
typedef struct mdl_dta_choices {
    const int64_t *values;
    const double *probabilities;
    uint32_t count;
} mdl_dta_choices;

/* What a step's loops run over. Every state and draw in it has been tried, so the loops meet no fault. */
typedef struct mdl_dta_sweep {
    const uint64_t *states;
    /* State i takes draw d from choices[variants[i] * draw_count + d]. NULL stands for all zeros. */
    const uint32_t *variants;
    const mdl_dta_choices *choices;
    /* The place of a successor is origin + the sum of value * stride, modulo 2^32, unless there is `find`. */
    const uint32_t *strides;
    uint32_t origin;
    uint32_t (*find)(const void *context, const int64_t *values);
    const void *context;
} mdl_dta_sweep;

/* Every value from low to high. */
typedef struct mdl_span {
    double low, high;
} mdl_span;

typedef struct mdl_dta_step {
    const char *name;
    mdl_site site;
    const mdl_dta_draw *draws;
    uint32_t draw_count;

    /* Applies the step to one state, with the values in frame->draws. It writes all of `next`, which must not
     * overlap `state`. Look at frame->fault afterwards. */
    void (*apply)(mdl_frame *frame, const uint64_t *state, uint64_t *next);

    /* after[place of f(state i, draws)] += before[i] * P(draws), for first <= i < last and all draws. */
    void (*forward)(const mdl_frame *frame, const mdl_dta_sweep *sweep, uint32_t first, uint32_t last,
                    const double *before, double *after);

    /* Lists the place of f(state i, draws) for all draws, of which the last varies fastest. */
    void (*list)(const mdl_frame *frame, const mdl_dta_sweep *sweep, uint32_t i, uint32_t *places);

    /* Encloses each variable after the step, for draws anywhere in their spans. It returns false if the draws
     * can steer the action along different paths. NULL if no draw has a tail. */
    bool (*enclose)(mdl_frame *frame, const uint64_t *state, const mdl_span *draws, mdl_span *next);
} mdl_dta_step;

/* The same for the expression of a measure. */
typedef mdl_span (*mdl_dta_enclosure)(mdl_frame *frame, const uint64_t *state, const mdl_span *draws);

typedef struct mdl_dta_model {
    const mdl_dta_step *steps;
    uint32_t step_count;
    const mdl_dta_enclosure *enclosures; /* for each query; NULL unless it reads draws with a tail */
} mdl_dta_model;

mdl_status mdl_dta_engine(mdl_run *run);

#endif
