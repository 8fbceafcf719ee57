/* How unlikely an unstable chain is to come back to its targets.
 *
 * Let s be the sum of some unbounded variables. If no state with s > level is a target, and the drift of
 * exp(-slope * s) is at most 0 in all of them, then a target is reached from y with a probability of at most
 * exp(-slope * (s(y) - level)).
 */
#ifndef MDL_TRUNCATE_FLIGHT_H
#define MDL_TRUNCATE_FLIGHT_H

#include "truncate/envelope.h"

typedef struct mdl_flight {
    uint32_t axes; /* a bit for each variable of s */
    double slope, level;
} mdl_flight;

/* Those that are proved: at most one for each variable, and one for their sum. */
typedef struct mdl_flights {
    mdl_flight items[MDL_MAX_UNBOUNDED + 1];
    uint32_t count;
} mdl_flights;

mdl_status mdl_find_flights(mdl_study *study, const mdl_query *query, mdl_flights *flights);

/* An upper bound on the probability of ever reaching a target. */
double mdl_return_chance(const mdl_study *study, const mdl_flights *flights, const int64_t *values);

#endif
