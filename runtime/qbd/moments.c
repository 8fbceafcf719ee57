/* The moments of a passage time, from the Taylor series of its moment generating function.
 *
 * Let G(s) = G_0 + G_1 s + ... weigh each descent by exp(s T), with the targets as one more column. Then
 *
 *     G_k = N (G_(k-1) + A0 sum over 0 < i < k of G_i G_(k-i)) + N A0 G_k G_0,
 *
 * where a target takes no time. In the censored chain, m_k = E[T^k] / k! solves
 *
 *     -Q m_k = m_(k-1) + (rates into the tail) sum over 0 < i <= k of G_i m_(k-i).
 */
#include <string.h>

#include "core/rows.h"
#include "qbd/answer.h"

typedef struct series {
    mdl_pool *pool;
    const mdl_qbd *q;
    const mdl_qbd_fate *fate;
    mdl_slab *g;     /* times are in units of 1 / pace */
    double *g_error; /* relative */
    mdl_slab lift, inner, product;
    mdl_amounts *m, trips, part, b;
    mdl_system *system;
} series;

static void keep_sure_rows(const mdl_qbd_tail *tail, mdl_slab a) {
    for (uint32_t i = 0; i < a.rows; i++)
        if (!mdl_qbd_is_sure(tail, i))
            memset(mdl_slab_row(a, i), 0, a.columns * sizeof(double));
}

static mdl_status open_series(series *s, uint32_t count) {
    const mdl_qbd_tail *tail = &s->fate->tail;
    const uint32_t phases = s->q->phases, rows = s->fate->censored.rates.size;
    s->g = MDL_NEW(s->pool, (size_t)count + 1, mdl_slab);
    s->g_error = MDL_NEW(s->pool, (size_t)count + 1, double);
    s->m = MDL_NEW(s->pool, (size_t)count + 1, mdl_amounts);
    if (!s->g || !s->g_error || !s->m ||
        mdl_slab_open(s->pool, phases, phases, (mdl_slab *[]){&s->lift}, 1) ||
        mdl_slab_open(s->pool, phases, tail->descent.columns, (mdl_slab *[]){&s->inner, &s->product}, 2) ||
        mdl_amounts_open(s->pool, phases, &s->trips) || mdl_amounts_open(s->pool, phases, &s->part) ||
        mdl_amounts_open(s->pool, rows, &s->b) || mdl_amounts_open(s->pool, rows, &s->m[0]))
        return MDL_LIMIT;
    s->g[0] = tail->descent;
    s->g_error[0] = tail->error;
    for (uint32_t row = 0; row < rows; row++)
        s->m[0].value[row] = 1;
    mdl_slab_multiply(s->lift, tail->stay, tail->up);
    keep_sure_rows(tail, s->lift);
    return mdl_system_open(s->pool, &s->fate->censored.rates, s->fate->sure, &s->system);
}

static mdl_status find_descent_term(series *s, uint32_t k) {
    const mdl_qbd_tail *tail = &s->fate->tail;
    const double step_error = tail->error + s->q->rate_error + 2 * tail->rounding;
    if (mdl_slab_open(s->pool, s->q->phases, tail->descent.columns, (mdl_slab *[]){&s->g[k]}, 1))
        return MDL_LIMIT;
    double error = s->g_error[k - 1];
    for (uint32_t i = 1; i < k; i++) {
        mdl_slab_multiply(s->product, s->g[i], s->g[k - i]);
        mdl_slab_add(s->g[k], s->product);
        error = fmax(error, (1 + s->g_error[i]) * (1 + s->g_error[k - i]) - 1 + (k + 2) * tail->rounding);
    }
    mdl_slab_multiply(s->inner, tail->up, s->g[k]);
    for (uint32_t i = 0; i < s->q->phases; i++)
        if (!tail->stopped[i])
            mdl_add_multiple(mdl_slab_row(s->inner, i), 1, mdl_slab_row(s->g[k - 1], i), s->inner.columns);
    mdl_slab_multiply(s->g[k], tail->stay, s->inner);
    keep_sure_rows(tail, s->g[k]);
    s->g_error[k] = error + step_error;
    return mdl_qbd_sum_series(s->q->run, tail, s->lift, step_error, s->g[k], &s->g_error[k]);
}

/* For each phase of the tail's lowest level, the sum over i of G_i m_(k-i). */
static void find_trips(const series *s, uint32_t k) {
    const uint32_t phases = s->q->phases;
    memset(s->trips.value, 0, phases * sizeof(double));
    memset(s->trips.error, 0, phases * sizeof(double));
    for (uint32_t i = 1; i <= k; i++) {
        const double unit = pow(s->fate->tail.pace, -(double)i),
                     error = s->g_error[i] + s->fate->tail.rounding;
        mdl_slab_carry(s->g[i], false, error, mdl_amounts_from(s->m[k - i], s->fate->censored.size - phases),
                       s->part);
        for (uint32_t j = 0; j < phases; j++) {
            const double hit = i == k ? mdl_slab_row(s->g[k], j)[phases + MDL_QBD_HIT] : 0;
            s->trips.value[j] += unit * (s->part.value[j] + hit);
            s->trips.error[j] += unit * (s->part.error[j] + (hit > 0 ? error * hit : 0)) +
                                 2 * MDL_ROUNDING * s->trips.value[j];
        }
    }
}

static mdl_status find_moment_term(series *s, uint32_t k, double tolerance, mdl_origin *origin) {
    const mdl_qbd *q = s->q;
    const mdl_qbd_censored *censored = &s->fate->censored;
    find_trips(s, k);
    for (uint32_t row = 0; row < censored->rates.size; row++) {
        if (!s->fate->sure[row])
            continue;
        const uint32_t state = mdl_qbd_original(censored, row);
        const size_t *start = q->start + mdl_qbd_fold(q, state, 1);
        s->b.value[row] = s->m[k - 1].value[row];
        s->b.error[row] = s->m[k - 1].error[row];
        for (size_t arc = start[0]; arc < start[1]; arc++) {
            const size_t end = mdl_qbd_arc_end(q, mdl_qbd_level_of(q, state), arc);
            if (end < censored->size)
                continue;
            const double term = q->rate[arc] * s->trips.value[end - censored->size];
            s->b.value[row] += term;
            s->b.error[row] += q->rate[arc] * s->trips.error[end - censored->size] + q->rate_error * term +
                               2 * MDL_ROUNDING * s->b.value[row];
        }
        if (!isfinite(s->b.error[row]))
            return MDL_OK;
    }
    mdl_solution solution;
    const mdl_status status = mdl_system_solve(s->pool, s->system, MDL_TOTALS, s->b.value, s->b.error,
                                               &(mdl_goal){.tolerance = tolerance}, &solution);
    if (status)
        return status;
    s->m[k] = (mdl_amounts){solution.value, solution.error};
    *origin = mdl_origin_with(*origin, mdl_origin_of(&solution));
    return MDL_OK;
}

mdl_status mdl_qbd_moments(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_fate *fate,
                           const mdl_probabilities *start, uint32_t count, mdl_estimate *moments,
                           mdl_origin *origin) {
    series s = {pool, q, .fate = fate};
    double factorial = 1;
    /* Sources that were left out lie higher than all the rest, so their share of a moment is only estimated.
     */
    *origin = mdl_origin_with(fate->tail.origin, start->origin);
    origin->kind = start->stray > 0 ? MDL_ESTIMATE : origin->kind;
    for (uint32_t k = 0; k < count; k++)
        moments[k] = (mdl_estimate){NAN, INFINITY};
    mdl_status status = open_series(&s, count);
    for (uint32_t k = 1; k <= count && !status; k++) {
        status = find_descent_term(&s, k);
        if (!status)
            status = find_moment_term(&s, k, mdl_target(q->run, MDL_MOMENT) / (4 * count), origin);
        if (status || !s.m[k].value)
            break;
        const mdl_estimate term = mdl_weigh(start, s.m[k].value, s.m[k].error);
        factorial *= k;
        moments[k - 1] = (mdl_estimate){
            factorial * term.value,
            factorial * (term.error + k * (2 * fate->tail.spread + MDL_ROUNDING) * term.value)};
    }
    return status;
}
