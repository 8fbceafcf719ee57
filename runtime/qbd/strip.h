/* The vector P^n g of uniformization, over all the levels: levels 0 .. top are stored, and `top` is the
 * representative of all above it. Each phase's levels lie side by side, so that one arc is one vector
 * operation. */
#ifndef MDL_QBD_STRIP_H
#define MDL_QBD_STRIP_H

#include "qbd/terms.h"

/* Values for level 0, and for level j >= 1 of a phase at levels[phase * stride + j]. */
typedef struct mdl_strip_values {
    double *head, *levels;
} mdl_strip_values;

typedef struct mdl_strip {
    const mdl_qbd *q;
    const mdl_qbd_sets *sets;
    bool *stopped; /* over the levels of the sets */
    bool *idle;    /* for each phase: it is stopped in every level */
    double pace;   /* the rate of uniformization */
    double *weight, *stay;
    ptrdiff_t *offset; /* for each arc of a phase: where its end lies, from level j of phase 0 */
    uint32_t diameter, most_arcs;

    size_t stride;
    mdl_strip_values now, next;
    uint64_t steps;
    uint32_t top;
    double dropped; /* the sum of the differences that were too small to raise `top` */
} mdl_strip;

/* g marks the targets. The process stops in the excluded states, and if asked in the targets. */
mdl_status mdl_strip_open(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_sets *sets, bool stops_at_targets,
                          mdl_strip *strip);

/* The highest that the representative can be after so many steps. */
double mdl_strip_height(const mdl_strip *strip, uint64_t steps);

/* Makes room for so many steps, and sets the vector to g. */
mdl_status mdl_strip_begin(mdl_pool *pool, mdl_strip *strip, uint64_t steps);
mdl_status mdl_strip_values_open(mdl_pool *pool, const mdl_strip *strip, mdl_strip_values *values);

void mdl_strip_step(mdl_strip *strip);

/* Of any state, however high. */
static inline double mdl_strip_value(const mdl_strip *strip, mdl_strip_values values, size_t state) {
    const mdl_qbd *q = strip->q;
    const uint32_t level = mdl_qbd_level_of(q, state);
    return level == 0 ? values.head[state]
                      : values.levels[(state - q->head) % q->phases * strip->stride +
                                      (level < strip->top ? level : strip->top)];
}

#endif
