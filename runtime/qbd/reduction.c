/* Cyclic reduction without subtraction.
 *
 * Each round drops every other level. With N the inverse of minus the local block, P = N up and Q = N down:
 *
 *     first += up Q,    local += up Q + down P,    up = up P,    down = down Q.
 *
 * `first` is the local block of the lowest level, and tends to A1 + A0 G. Every diagonal is formed from its
 * row's sum, so rounding never turns into a loss of probability, and a load near 1 keeps its digits.
 *
 * What `first` still lacks is up G^(2^round). A descent ends with a step of Q, so each row of that power is a
 * mixture of the normalised rows of Q. The rounds stop as soon as this fixes every entry. Like a shift of the
 * eigenvalue 1, that makes their number depend on G's second eigenvalue and not on the load.
 */
#include "qbd/tail.h"

enum { MAX_ROUNDS = 100 };

typedef struct reduction {
    mdl_run *run;
    mdl_qbd_tail *tail;
    uint32_t phases;
    mdl_slab up, inverse, rise, product; /* square */
    mdl_slab down, local, first, fall, moved,
        gains; /* with the ends; `first` can grow only where `gains` is positive */
    double *exits, *least, *most, *pending, *escaping;
    bool returns; /* every descent succeeds */
} reduction;

static mdl_status open_reduction(mdl_pool *pool, mdl_qbd_tail *tail, reduction *r) {
    const uint32_t phases = tail->up.rows, columns = phases + MDL_QBD_ENDS;
    double *vectors = MDL_NEW(pool, 5 * (size_t)columns, double);
    *r = (reduction){pool->run, tail, phases, .returns = tail->drift.worst != MDL_QBD_RISES};
    if (!vectors ||
        mdl_slab_open(pool, phases, phases, (mdl_slab *[]){&r->up, &r->inverse, &r->rise, &r->product}, 4) ||
        mdl_slab_open(pool, phases, columns,
                      (mdl_slab *[]){&r->down, &r->local, &r->first, &r->fall, &r->moved, &r->gains}, 6))
        return MDL_LIMIT;
    double **const parts[] = {&r->exits, &r->least, &r->most, &r->pending, &r->escaping};
    for (size_t k = 0; k < 5; k++)
        *parts[k] = vectors + k * columns;
    for (uint32_t i = 0; i < phases; i++)
        r->returns &= !tail->stopped[i];
    mdl_slab_multiply(r->gains, tail->up, tail->descent);
    for (uint32_t i = 0; i < phases; i++)
        mdl_slab_row(r->gains, i)[phases + MDL_QBD_LOST] += tail->drift.worst == MDL_QBD_RISES;
    mdl_slab_copy(r->up, tail->up);
    mdl_slab_copy(r->down, tail->down);
    mdl_slab_copy(r->local, tail->local);
    mdl_slab_copy(r->first, tail->local);
    return MDL_OK;
}

static mdl_status find_fall(reduction *r, bool *regular) {
    for (uint32_t i = 0; i < r->phases; i++)
        r->exits[i] = mdl_slab_row_sum(r->up, i) + mdl_slab_row_sum(r->down, i);
    mdl_slab_copy(r->inverse, mdl_slab_square(r->local));
    const mdl_status status = mdl_slab_invert(r->run, r->inverse, r->exits, regular);
    if (!status && *regular)
        mdl_slab_multiply(r->fall, r->inverse, r->down);
    return status;
}

static void halve(reduction *r) {
    mdl_slab_multiply(r->rise, r->inverse, r->up);
    mdl_slab_multiply(r->product, r->down, r->rise);
    mdl_slab_add(r->local, r->product);
    mdl_slab_chain(r->moved, r->down, r->fall);
    mdl_slab_swap(&r->down, &r->moved);
    mdl_slab_multiply(r->moved, r->up, r->fall);
    mdl_slab_add(r->first, r->moved);
    mdl_slab_add(r->local, mdl_slab_square(r->moved));
    for (uint32_t i = 0; i < r->phases; i++)
        for (uint32_t end = r->phases; end < r->down.columns; end++)
            mdl_slab_row(r->down, i)[end] += mdl_slab_row(r->moved, i)[end];
    mdl_slab_multiply(r->product, r->up, r->rise);
    mdl_slab_swap(&r->up, &r->product);
}

/* The range of each column of G^(2^round). Returns the most that a rising class can still fall. */
static double bound_columns(const reduction *r) {
    double comeback = 0;
    for (uint32_t j = 0; j < r->fall.columns; j++) {
        r->least[j] = r->returns;
        r->most[j] = 0;
    }
    for (uint32_t i = 0; i < r->phases; i++) {
        const double *row = mdl_slab_row(r->fall, i), sum = mdl_slab_row_sum(mdl_slab_square(r->fall), i);
        if (r->tail->drift.of[i] == MDL_QBD_RISES)
            comeback = fmax(comeback, sum);
        for (uint32_t j = sum > 0 ? 0 : r->phases; j < r->fall.columns; j++) {
            const double share = j >= r->phases ? row[j] > 0 : row[j] / sum;
            r->least[j] = share < r->least[j] ? share : r->least[j];
            r->most[j] = share > r->most[j] ? share : r->most[j];
        }
    }
    for (uint32_t j = 0; j < r->phases; j++)
        r->least[j] = fmin(r->least[j], r->most[j]);
    if (r->tail->drift.worst == MDL_QBD_RISES)
        r->most[r->phases + MDL_QBD_LOST] = 1;
    return comeback < 0.25 ? 2 * comeback : 1;
}

/* The greatest relative change that further rounds can make to an entry of `first`. */
static double remaining_change(const reduction *r) {
    const mdl_qbd_tail *tail = r->tail;
    const double comeback = bound_columns(r), negligible = tail->floor * 1e-10 / MDL_ROUNDING;
    double worst = 0;
    for (uint32_t i = 0; i < r->phases; i++) {
        const double *up = mdl_slab_row(r->up, i), *first = mdl_slab_row(r->first, i);
        r->pending[i] = r->escaping[i] = 0;
        for (uint32_t j = 0; j < r->phases; j++)
            *(tail->drift.of[j] == MDL_QBD_RISES ? &r->escaping[i] : &r->pending[i]) += up[j];
        r->pending[i] += comeback * r->escaping[i];
        for (uint32_t j = 0; j < r->first.columns; j++) {
            const double known = first[j] + r->pending[i] * r->least[j] + negligible +
                                 (j == r->phases + MDL_QBD_LOST ? r->escaping[i] : 0);
            const double open = r->pending[i] * (r->most[j] - r->least[j]);
            if (j != i && open > worst * known && mdl_slab_row(r->gains, i)[j] > 0)
                worst = open / known;
        }
    }
    return worst;
}

static void mark_endless(const reduction *r) {
    const mdl_qbd_tail *tail = r->tail;
    for (uint32_t i = 0; i < r->phases; i++) {
        r->exits[i] = 0;
        for (uint32_t j = 0; j < r->phases; j++)
            r->exits[i] += tail->drift.of[j] == MDL_QBD_BALANCED ? mdl_slab_row(r->up, i)[j] : 0;
    }
    for (uint32_t i = 0; i < r->phases; i++)
        for (uint32_t j = 0; j < r->phases; j++)
            tail->endless[i] |= r->exits[j] > 0 && mdl_slab_row(tail->stay, i)[j] > 0;
}

/* N is the inverse of minus `first`, and G = N (A2 and the ends). */
static mdl_status finish(reduction *r, bool *regular) {
    mdl_qbd_tail *tail = r->tail;
    mdl_slab_copy(r->down, tail->down);
    for (uint32_t i = 0; i < r->phases; i++) {
        double *first = mdl_slab_row(r->first, i), *down = mdl_slab_row(r->down, i);
        for (uint32_t j = 0; j < r->phases; j++)
            mdl_slab_row(tail->stay, i)[j] = first[j] + r->pending[i] * r->least[j];
        down[r->phases + MDL_QBD_HIT] += first[r->phases + MDL_QBD_HIT];
        down[r->phases + MDL_QBD_LOST] += first[r->phases + MDL_QBD_LOST] + r->escaping[i];
        r->exits[i] = mdl_slab_row_sum(r->down, i);
    }
    const mdl_status status = mdl_slab_invert(r->run, tail->stay, r->exits, regular);
    if (status || !*regular)
        return status;
    mdl_slab_multiply(r->moved, tail->stay, r->down);
    for (size_t k = 0; k < (size_t)r->phases * r->moved.columns; k++)
        tail->descent.at[k] = fmax(r->moved.at[k], tail->descent.at[k] * mdl_slab_floor(r->phases));
    mark_endless(r);
    return MDL_OK;
}

/* In a balanced class the level is known to be unbounded only once it has climbed past the number of phases.
 */
static int least_rounds(const mdl_qbd_tail *tail) {
    for (uint32_t i = 0; i < tail->up.rows; i++)
        if (tail->drift.of[i] == MDL_QBD_BALANCED)
            return (int)log2(tail->up.rows) + 2;
    return 0;
}

mdl_status mdl_qbd_reduce(mdl_run *run, mdl_qbd_tail *tail) {
    mdl_pool scratch = mdl_pool_open(run);
    reduction r;
    bool regular = true;
    double change = 0;
    int round = 0;
    const int least = least_rounds(tail);
    mdl_status status = open_reduction(&scratch, tail, &r);
    for (; !status; round++) {
        status = find_fall(&r, &regular);
        if (status || !regular)
            break;
        change = remaining_change(&r);
        if ((change <= 2 * tail->rounding && round >= least) || round == MAX_ROUNDS)
            break;
        halve(&r);
        status = mdl_progress(run, -1, "cyclic reduction: round %d", round + 1);
    }
    if (!status && regular)
        status = finish(&r, &regular);
    mdl_pool_close(&scratch);
    mdl_say(run, MDL_DETAIL, 0, "cyclic reduction on %u phases took %d rounds", tail->up.rows, round);

    tail->error = 2 * tail->error + (2 + sqrt(round)) * tail->rounding + change;
    /* The rounds tell how many levels G needs to forget its start. In a balanced class that has no end. */
    tail->spread = tail->error * ldexp(1, least && round > 20 ? 16 : round - 4);
    if (!regular || !(change < 1e-3))
        tail->origin.trouble = "cyclic reduction broke down: the rates span too many orders of magnitude";
    return status;
}
