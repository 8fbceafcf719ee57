/* The blocks of the repeating levels as dense matrices, and the steps that solve them. */
#include "qbd/tail.h"

static void fill_blocks(const mdl_qbd *q, const bool *target, mdl_qbd_tail *tail) {
    const uint32_t phases = q->phases;
    const mdl_slab blocks[] = {
        [MDL_QBD_DOWN] = tail->down, [MDL_QBD_LOCAL] = tail->local, [MDL_QBD_UP] = tail->up};
    double fastest = 0;
    int exponent;
    for (uint32_t phase = 0; phase < phases; phase++)
        fastest = fmax(fastest, q->exit[q->head + phase]);
    frexp(fastest, &exponent);
    tail->pace = ldexp(1, exponent - 1);
    for (uint32_t phase = 0; phase < phases; phase++) {
        tail->stopped[phase] |= tail->drift.of[phase] == MDL_QBD_FROZEN;
        if (tail->stopped[phase]) {
            mdl_slab_row(tail->down, phase)[phases + (target && target[phase] ? MDL_QBD_HIT : MDL_QBD_LOST)] =
                1;
            continue;
        }
        for (size_t arc = q->start[q->head + phase]; arc < q->start[q->head + phase + 1]; arc++)
            mdl_slab_row(blocks[q->column[arc] / phases], phase)[q->column[arc] % phases] =
                q->rate[arc] / tail->pace;
    }
}

mdl_status mdl_qbd_tail_open(mdl_pool *pool, const mdl_qbd *q, const bool *target, const bool *excluded,
                             mdl_qbd_tail *tail) {
    const uint32_t phases = q->phases;
    *tail = (mdl_qbd_tail){.stopped = MDL_NEW(pool, phases, bool),
                           .endless = MDL_NEW(pool, phases, bool),
                           .rounding = (2 + sqrt(phases)) * MDL_ROUNDING,
                           .error = q->rate_error,
                           .floor = 1e15 * mdl_slab_floor(phases),
                           .origin = {MDL_ESTIMATE, "cyclic reduction", NULL}};
    if (!tail->stopped || !tail->endless)
        return MDL_LIMIT;
    for (uint32_t phase = 0; target && phase < phases; phase++)
        tail->stopped[phase] = target[phase] || excluded[phase];
    mdl_status status = mdl_qbd_find_drift(pool, q, tail->stopped, &tail->drift);
    if (!status)
        status = mdl_slab_open(pool, phases, phases, (mdl_slab *[]){&tail->up, &tail->local}, 2);
    if (!status)
        status = mdl_slab_open(pool, phases, phases + MDL_QBD_ENDS, (mdl_slab *[]){&tail->down}, 1);
    if (!status)
        fill_blocks(q, target, tail);
    return status;
}

mdl_status mdl_qbd_tail_solve(mdl_pool *pool, mdl_qbd_tail *tail) {
    mdl_run *run = pool->run;
    const uint32_t phases = tail->up.rows;
    const double rate_error = tail->error;
    mdl_status status = mdl_slab_open(pool, phases, phases + MDL_QBD_ENDS, (mdl_slab *[]){&tail->descent}, 1);
    if (!status)
        status = mdl_slab_open(pool, phases, phases, (mdl_slab *[]){&tail->stay}, 1);
    if (!status)
        status = mdl_qbd_find_support(run, tail);
    if (!status)
        status = mdl_qbd_reduce(run, tail);
    if (status || tail->origin.trouble || !run->options.certify)
        return status;

    mdl_qbd_tail proved = *tail;
    proved.error = rate_error;
    proved.rounding = (phases + 4.0) * MDL_ROUNDING;
    proved.spread = 0;
    proved.origin.kind = MDL_BOUND;
    status = mdl_qbd_enclose(run, &proved);
    if (proved.error < 1e-4)
        *tail = proved;
    return status;
}

static bool settle_series(const mdl_qbd_tail *tail, mdl_slab x, mdl_slab term, mdl_slab slack,
                          double term_error) {
    bool settled = true;
    for (uint32_t i = 0; i < x.rows; i++)
        for (uint32_t j = 0; j < x.columns; j++) {
            const double added = mdl_slab_row(term, i)[j];
            settled &= added <= MDL_ROUNDING * mdl_slab_row(x, i)[j] + tail->floor;
            mdl_slab_row(x, i)[j] += added;
            mdl_slab_row(slack, i)[j] += term_error * added;
        }
    return settled;
}

/* Smith's doubling. Once a round adds at most a share s to every entry, later ones add at most s^2, s^4, ...
 */
mdl_status mdl_qbd_sum_series(mdl_run *run, const mdl_qbd_tail *tail, mdl_slab a, double input_error,
                              mdl_slab x, double *relative) {
    enum { MAX_ROUNDS = 50 };
    mdl_pool scratch = mdl_pool_open(run);
    mdl_slab left, square, right, inner, term, slack;
    mdl_status status = mdl_slab_open(&scratch, x.rows, x.rows, (mdl_slab *[]){&left, &square}, 2);
    if (!status)
        status = mdl_slab_open(&scratch, x.rows, x.columns, (mdl_slab *[]){&right, &inner, &term, &slack}, 4);
    if (!status) {
        mdl_slab_copy(left, a);
        mdl_slab_copy(right, tail->descent);
    }
    bool settled = false;
    int round = 0;
    for (; !status && !settled && round < MAX_ROUNDS; round++) {
        mdl_slab_chain(inner, x, right);
        mdl_slab_multiply(term, left, inner);
        /* A term of this round has fewer than 2^(round + 1) factors on each side. */
        settled = settle_series(tail, x, term, slack, expm1(ldexp(input_error + tail->rounding, round + 2)));
        mdl_slab_multiply(square, left, left);
        mdl_slab_swap(&left, &square);
        mdl_slab_chain(inner, right, right);
        mdl_slab_swap(&right, &inner);
        status = mdl_progress(run, -1, "summing over 2^%d levels", round);
    }
    double worst = settled ? 0 : INFINITY;
    for (size_t k = 0; !status && k < (size_t)x.rows * x.columns; k++)
        worst = x.at[k] > 0 ? fmax(worst, slack.at[k] / x.at[k]) : worst;
    *relative += (worst + (round + 1) * MDL_ROUNDING) * (1 + *relative);
    mdl_pool_close(&scratch);
    return status;
}
