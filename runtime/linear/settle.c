/* Aggregation needs the rough sizes of the visits before it can choose its groups, and finds them by its own
 * cycles. */
#include "linear/iteration.h"

#include <string.h>

#include "linear/arithmetic.h"

enum { MOST_CYCLES = 30, UNDAMPED_CYCLES = 12, CYCLE_COST = 80 };

typedef struct settling {
    const mdl_equation *visits;
    const double *b;
    double floor, *x, *before;
} settling;

/* Returns the greatest factor by which an entry moved. Cycles can swing for ever on a chain that flows one
 * way, which meeting them halfway stops. */
static double compare(const settling *s, bool halfway) {
    double largest = 0, factor = 1;
    for (uint32_t p = 0; p < s->visits->slices.size; p++)
        largest = mdl_larger(s->x[p], largest);
    for (uint32_t p = 0; p < s->visits->slices.size; p++) {
        s->x[p] /= s->b ? 1 : largest;
        const double ratio = (s->x[p] + 1e10 * s->floor) / (s->before[p] + 1e10 * s->floor);
        factor = mdl_larger(mdl_larger(ratio, 1 / ratio), factor);
        s->x[p] /= halfway ? sqrt(ratio) : 1;
    }
    return factor;
}

static mdl_status settle(mdl_pool *scratch, mdl_iteration *it, settling *s) {
    s->before = mdl_equation_vector(scratch, s->visits);
    if (!s->before)
        return MDL_LIMIT;
    double factor = INFINITY;
    for (int cycle = 0; cycle < MOST_CYCLES && factor > 2; cycle++) {
        memcpy(s->before, s->x, s->visits->slices.length * sizeof *s->x);
        const mdl_status status = mdl_aggregate(&it->hierarchy, s->visits, s->b, s->floor, s->x);
        if (status)
            return status;
        factor = compare(s, cycle >= UNDAMPED_CYCLES && cycle % 2);
        it->spent += CYCLE_COST;
    }
    return mdl_hierarchy_prepare(&it->hierarchy, it->equation);
}

/* Totals take their masses from the visits of a chain that starts anywhere. */
static mdl_status settle_for_totals(mdl_pool *scratch, mdl_iteration *it) {
    mdl_equation visits;
    mdl_status status = mdl_equation_open(scratch, it->equation->part, MDL_VISITS, &visits);
    if (status)
        return status;
    double *b = mdl_equation_vector(scratch, &visits);
    settling s = {&visits, b, 1e-250, mdl_equation_vector(scratch, &visits), NULL};
    if (!b || !s.x)
        return MDL_LIMIT;
    for (uint32_t p = 0; p < visits.slices.size; p++)
        b[p] = 1;
    status = settle(scratch, it, &s);
    return status ? status : mdl_hierarchy_follow(&it->hierarchy, &it->x);
}

mdl_status mdl_iteration_group(mdl_iteration *it) {
    it->proved = false;
    it->drift = 1;
    mdl_iteration_round(it);
    mdl_pool scratch = mdl_pool_open(it->pool.run);
    settling s = {it->equation, it->x.b, it->x.floor, it->x.high, NULL};
    const mdl_status status =
        it->equation->side == MDL_TOTALS ? settle_for_totals(&scratch, it) : settle(&scratch, it, &s);
    mdl_pool_close(&scratch);
    return status;
}
