/* The answers to each kind of query. Each function adds the rows of its queries, or refuses them. */
#ifndef MDL_TRUNCATE_ANSWERS_H
#define MDL_TRUNCATE_ANSWERS_H

#include "truncate/widen.h"

/* Long-run measures, which share their solves. With none it still sets the facts. */
mdl_status mdl_answer_long_run(mdl_study *study, const mdl_query *const *queries, size_t count);

/* A measure with times or \upto, a \transient, or a \reach with \within. */
mdl_status mdl_answer_timed(mdl_study *study, const mdl_query *query);

/* A passage, its moments, a measure with \until, or a \reach without \within. */
mdl_status mdl_answer_untimed(mdl_study *study, const mdl_query *query);

/* The attractor set of --method drift or moments, with the bound on the mass outside it. */
typedef struct mdl_attractor {
    mdl_points states; /* if they were asked for */
    double count, supremum, outside_mass;
    const char *caveat, *refusal;
} mdl_attractor;

/* Lists the states in `pool`, unless that is NULL. */
mdl_status mdl_apply_rule(mdl_study *study, mdl_pool *pool, mdl_attractor *attractor);

/* The numbers of a \knownmoments. Ones that no variable can have are an error. */
mdl_status mdl_read_moments(mdl_run *run, const mdl_known_moments *known, double *first, double *second);

#endif
