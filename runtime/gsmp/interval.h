/* What the exponential links do between two ticks.
 *
 * That does not depend on the ages of the clocks, so it is worked out once for each pattern: a point whose
 * hands show only which hand of the interval's first point they are, or that they are new.
 */
#ifndef MDL_GSMP_INTERVAL_H
#define MDL_GSMP_INTERVAL_H

#include "gsmp/tick.h"
#include "gsmp/walk.h"

typedef struct mdl_share {
    uint32_t pattern;
    double amount;
} mdl_share;

/* An arrival is `prompt` if it is put down to the tick before. */
typedef struct mdl_interval {
    const mdl_share *ends, *stays; /* probabilities at the next tick, and mean times until then */
    uint32_t end_count, stay_count;
    double prompt, arrived, lost;
} mdl_interval;

typedef struct mdl_intervals {
    const mdl_ticker *ticker;
    double negligible; /* a probability that may be dropped if it takes more than two links */
    mdl_store patterns;
    mdl_graph graph;
    mdl_walk walk;
    struct mdl_pattern_facts *facts;
    size_t fact_room, terms;
    double rate, *chance, *above; /* of uniformization, P(N = n) and P(N > n) */
} mdl_intervals;

mdl_status mdl_intervals_open(const mdl_ticker *ticker, double negligible, mdl_intervals *intervals);

/* Of a point between ticks. The result is valid until the next call. */
mdl_status mdl_interval_from(mdl_intervals *intervals, const mdl_point *point, const mdl_interval **interval);

/* A pattern with the ages of the interval's first point. Its round is late while what begins is put down to
 * the tick before, and early after that. */
mdl_point mdl_interval_point(const mdl_intervals *intervals, uint32_t pattern, const mdl_point *first);

uint32_t mdl_pattern_state(const mdl_intervals *intervals, uint32_t pattern);

/* A clock that may run out at once holds up all links until the tick. */
bool mdl_point_is_held(const mdl_product *product, const mdl_point *point);

#endif
