/* How high the process can climb in a given time: a Chernoff bound.
 *
 * For z > 1 take any v > 0, and k >= 0 with (z A0 + A1 + A2 / z) v <= k v. Then W = z^level v grows in
 * expectation at a rate of at most k W, plus what the boundary feeds in, so level j above the start is
 * reached by the time t with a probability of at most (1 + fastest z t) exp(k t) z^-j max v / min v. Power
 * iteration improves v.
 */
#include "qbd/answer.h"

enum { RATIOS = 48, MOST_ROUNDS = 4000, WORK = 1 << 20 };

typedef struct search {
    const mdl_qbd *q;
    double time, log_risk, fastest;
    double *v, *next;
} search;

/* Moves v on, and returns the k of the old one. */
static double iterate(search *s, double z, double *spread) {
    const mdl_qbd *q = s->q;
    const double weights[] = {[MDL_QBD_DOWN] = 1 / z, [MDL_QBD_LOCAL] = 1, [MDL_QBD_UP] = z};
    double growth = 0, least = INFINITY, most = 0, largest = 0;
    for (uint32_t phase = 0; phase < q->phases; phase++) {
        const size_t *start = q->start + q->head + phase;
        const double own = s->v[phase], exit = q->exit[q->head + phase];
        double gain = 0;
        for (size_t arc = start[0]; arc < start[1]; arc++)
            gain += q->rate[arc] * weights[q->column[arc] / q->phases] * s->v[q->column[arc] % q->phases];
        const double slack = 2 * q->rate_error + (double)(start[1] - start[0] + 8) * MDL_ROUNDING;
        growth = fmax(growth, gain / own * (1 + slack) - exit);
        least = fmin(least, own);
        most = fmax(most, own);
        s->next[phase] = gain + (1.1 * s->fastest - exit) * own;
        largest = fmax(largest, s->next[phase]);
    }
    for (uint32_t phase = 0; phase < q->phases; phase++)
        s->v[phase] = fmax(s->next[phase] / largest, 1e-100);
    *spread = most / least;
    return growth;
}

static double depth_for(search *s, double z) {
    const mdl_qbd *q = s->q;
    const double arcs = (double)(q->start[q->head + q->phases] - q->start[q->head]) + 1;
    const int rounds = (int)fmin(fmin(MOST_ROUNDS, 1 + WORK / arcs), 4 + 4 * s->fastest * s->time);
    double best = INFINITY, spread;
    for (uint32_t phase = 0; phase < q->phases; phase++)
        s->v[phase] = 1;
    for (int round = 0; round < rounds; round++) {
        const double growth = iterate(s, z, &spread);
        best = fmin(best, growth * s->time + log(spread));
        if (growth == 0)
            break;
    }
    return (best + log1p(s->fastest * z * s->time) - s->log_risk) / log(z);
}

mdl_status mdl_qbd_find_cut(mdl_pool *pool, const mdl_qbd *q, uint32_t start, double time, double risk,
                            mdl_qbd_cut *cut, const char **why) {
    search s = {q,
                time,
                log(risk),
                mdl_qbd_fastest(q),
                MDL_NEW(pool, q->phases, double),
                MDL_NEW(pool, q->phases, double)};
    if (!s.v || !s.next)
        return MDL_LIMIT;
    double depth = INFINITY;
    *cut = (mdl_qbd_cut){.risk = risk};
    for (int k = 0; k < RATIOS; k++) {
        const double z = exp(8 * exp2(-0.5 * k));
        if (-s.log_risk / log(z) >= depth)
            break;
        const double own = depth_for(&s, z);
        cut->ratio = own < depth ? z : cut->ratio;
        depth = fmin(depth, own);
    }
    /* The level below the last is out of reach too, so the flow into the last one is as small. */
    const double top = start + ceil(depth) + 2;
    if (mdl_qbd_fits(q, top, 256)) {
        cut->top = (uint32_t)top;
        mdl_say(q->run, MDL_DETAIL, 0, "by the time %g, level %u is reached with a probability below %g",
                time, cut->top, risk);
        return MDL_OK;
    }
    *why = mdl_format(pool, "by the time %g the process may climb %.3g levels, which do not fit in memory",
                      time, top);
    return *why ? MDL_OK : MDL_LIMIT;
}
