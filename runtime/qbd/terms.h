/* A query's expressions and sets over all the levels. */
#ifndef MDL_QBD_TERMS_H
#define MDL_QBD_TERMS_H

#include "qbd/levels.h"

static inline const mdl_qbd_query *mdl_qbd_proofs(const mdl_qbd *q, const mdl_query *query) {
    return &q->details->queries[query - q->run->model->queries];
}

/* Where a proof takes hold: *level >= 1, and it stays if it is higher already. If the proof does not hold, or
 * the levels below it do not fit in memory, *why is set instead. */
mdl_status mdl_qbd_raise_level(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_proof *proof, uint32_t *level,
                               const char **why);

/* A measure's expression, or its counted firings per unit of time, in levels 0 .. top. */
mdl_status mdl_qbd_rewards(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, uint32_t top,
                           double **values);

/* A function that is a polynomial from `level` on: in level + j and phase p it is the sum over d of
 * coefficient[d * phases + p] * C(j, d), and each coefficient is within its `slack`. */
typedef struct mdl_qbd_function {
    uint32_t level, degree;
    double *values; /* below that level */
    double *coefficient, *slack;
} mdl_qbd_function;

/* The measure as such a function, from level `least` or higher. It may set *why as above. */
mdl_status mdl_qbd_function_of(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, uint32_t least,
                               mdl_qbd_function *f, const char **why);

/* Marks for levels 0 .. level, the last of which holds for all above it. The sets are disjoint: a state that
 * meets both conditions is excluded in a \transient, and a target otherwise. */
typedef struct mdl_qbd_sets {
    uint32_t level;
    bool *target, *excluded;
} mdl_qbd_sets;

/* A query's targets and excluded states; for a measure, the targets are the states of \until. It may set
 * *why. */
mdl_status mdl_qbd_sets_of(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, mdl_qbd_sets *sets,
                           const char **why);

mdl_status mdl_qbd_marks(mdl_pool *pool, const mdl_qbd *q, const mdl_term *condition, uint32_t top,
                         bool **marks);

/* Marks that repeat from `level`, written out for `count` states. NULL if memory ran out. */
bool *mdl_qbd_spread_marks(mdl_pool *pool, const mdl_qbd *q, const bool *marks, uint32_t level, size_t count);

/* Lowers `top` to just below the first level above `least` in which the term has no value. */
mdl_status mdl_qbd_stay_below_faults(mdl_pool *pool, const mdl_qbd *q, const mdl_term *term, uint32_t least,
                                     uint32_t *top);

#endif
