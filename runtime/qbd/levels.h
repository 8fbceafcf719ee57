/* A quasi-birth-death process as numbers: the rates of the boundary and those of one repeating level.
 *
 * States are numbered level by level: the `head` states of level 0, then `phases` states for each later
 * level.
 */
#ifndef MDL_QBD_LEVELS_H
#define MDL_QBD_LEVELS_H

#include "explore/explore.h"
#include "qbd/shape.h"

enum { MDL_QBD_DOWN, MDL_QBD_LOCAL, MDL_QBD_UP };

typedef struct mdl_qbd {
    mdl_pool *pool;
    mdl_run *run;
    const mdl_qbd_details *details;
    mdl_qbd_shape shape;
    uint32_t head, phases;

    /* A row for each state of levels 0 and 1. In the former a column is a state. In the latter it is
     * way * phases + phase, where the way is down, local or up. */
    size_t *start;
    uint32_t *column;
    double *rate, *exit;
    double rate_error;
    uint32_t *below; /* for each phase in which a move down can end: the state of level 0 in its place */

    double *initial;                     /* over level 0 */
    double **counted, *counted_at_start; /* as in mdl_chain, over levels 0 and 1 */
    struct mdl_qbd_long_run *long_run;   /* NULL until it is needed */
} mdl_qbd;

/* The shape's outcome must be MDL_QBD_REPEATS. */
mdl_status mdl_qbd_open(mdl_pool *pool, const mdl_qbd_shape *shape, mdl_qbd *q);

/* Explores the states below a height, to report the fault that lies among them. */
mdl_status mdl_qbd_fail_on_fault(mdl_run *run, int64_t height);

/* The number of the first state of a level, which is the count of the states below it. */
static inline size_t mdl_qbd_first(const mdl_qbd *q, size_t level) {
    return level == 0 ? 0 : q->head + (level - 1) * q->phases;
}

static inline uint32_t mdl_qbd_level_of(const mdl_qbd *q, size_t state) {
    return state < q->head ? 0 : (uint32_t)((state - q->head) / q->phases + 1);
}

/* The state itself, or the one with its phase in `level` >= 1 if it lies above that. */
static inline size_t mdl_qbd_fold(const mdl_qbd *q, size_t state, uint32_t level) {
    const size_t first = mdl_qbd_first(q, level);
    return state < first ? state : first + (state - first) % q->phases;
}

/* The state at the end of an arc of a state in that level. */
static inline size_t mdl_qbd_arc_end(const mdl_qbd *q, uint32_t level, size_t arc) {
    const uint32_t column = q->column[arc];
    if (level == 0)
        return column;
    if (level == 1 && column < q->phases)
        return q->below[column];
    return mdl_qbd_first(q, level) + column - q->phases;
}

/* The greatest rate out of a state. */
double mdl_qbd_fastest(const mdl_qbd *q);

/* Whether so many levels, with their rates and this many further bytes for each state, fit in memory. */
bool mdl_qbd_fits(const mdl_qbd *q, double levels, double bytes);

/* A state's variables: as values, or packed in the shape's layout. */
void mdl_qbd_values_of(const mdl_qbd *q, size_t state, int64_t *values);
void mdl_qbd_pack(const mdl_qbd *q, size_t state, uint64_t *packed);

/* The rates among levels 0 .. top, whose last level is absorbing. */
mdl_status mdl_qbd_unroll(mdl_pool *pool, const mdl_qbd *q, uint32_t top, mdl_matrix *rates);

/* The same as a chain on which the engine for finite models can work. */
mdl_status mdl_qbd_chain(mdl_pool *pool, const mdl_qbd *q, uint32_t top, mdl_chain *chain);

/* The fewest moves from entering a level in that way to entering the next: the upward or downward level
 * diameter. MDL_NONE if no path crosses two borders so. */
mdl_status mdl_qbd_diameter(const mdl_qbd *q, int way, uint32_t *diameter);

/* How many levels a number of moves can climb or descend. */
static inline uint64_t mdl_qbd_levels_within(uint64_t moves, uint32_t diameter) {
    return moves == 0 ? 0 : (moves - 1) / diameter + 1;
}

#endif
