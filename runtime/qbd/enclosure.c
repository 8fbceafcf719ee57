/* A proof of the errors of G and N, for --certify.
 *
 * G is the least fixed point of the monotone, convex map F(X) = D^-1 (A2 + A1' X + A0 X X), where A1' is A1
 * without its diagonal -D. Let r bound |F(G) - G| for the computed G. If Z >= 0 has r + F(G + Z) - F(G) < Z,
 * then F maps the box G +- Z into itself and is a contraction below G + Z, so the box holds the true G.
 *
 * With M = D - A1' - A0 G and E >= |I - M N| for the computed N: if N E <= e N, the true N is within e / (1 -
 * e).
 */
#include "qbd/tail.h"

typedef struct enclosure {
    mdl_run *run;
    const mdl_qbd_tail *tail;
    uint32_t phases;
    double *exit;
    double slop;                                /* the relative error of a sum of products of the blocks */
    mdl_slab g, residual, z, image, work, more; /* with the ends */
    mdl_slab a, b, c;                           /* square */
} enclosure;

/* image = A1' x + A0 work */
static void apply_blocks(const enclosure *e, mdl_slab x) {
    mdl_slab_multiply(e->image, e->tail->up, e->work);
    mdl_slab_multiply(e->work, e->tail->local, x);
    mdl_slab_add(e->image, e->work);
}

/* Where the level can climb for ever, the last column is not the least fixed point, so it is left out. */
static void take_fixed_point(const enclosure *e) {
    const mdl_qbd_tail *tail = e->tail;
    mdl_slab_copy(e->g, tail->descent);
    for (uint32_t i = 0; i < e->phases; i++) {
        e->exit[i] = mdl_slab_row_sum(tail->up, i) + mdl_slab_row_sum(tail->local, i) +
                     mdl_slab_row_sum(tail->down, i);
        if (tail->drift.worst == MDL_QBD_RISES)
            mdl_slab_row(e->g, i)[e->phases + MDL_QBD_LOST] = 0;
    }
}

/* Of D F(G) - D G. */
static void bound_residual(const enclosure *e) {
    mdl_slab_chain(e->work, e->g, e->g);
    apply_blocks(e, e->g);
    mdl_slab_add(e->image, e->tail->down);
    for (uint32_t i = 0; i < e->phases; i++)
        for (uint32_t j = 0; j < e->g.columns - (e->tail->drift.worst == MDL_QBD_RISES); j++) {
            const double inflow = mdl_slab_row(e->image, i)[j],
                         outflow = e->exit[i] * mdl_slab_row(e->g, i)[j];
            mdl_slab_row(e->residual, i)[j] = fabs(inflow - outflow) + e->slop * fmax(inflow, outflow);
        }
}

/* Z solves the linearised equation for a little more than the residual. */
static mdl_status find_box(const enclosure *e) {
    mdl_qbd_tail plain = *e->tail;
    double ignored = 0;
    plain.descent = e->g;
    mdl_slab_multiply(e->z, e->tail->stay, e->residual);
    for (size_t k = 0; k < (size_t)e->z.rows * e->z.columns; k++)
        e->z.at[k] *= 1.25;
    mdl_slab_multiply(e->a, e->tail->stay, e->tail->up);
    return mdl_qbd_sum_series(e->run, &plain, e->a, 0, e->z, &ignored);
}

/* The relative width of the box, or infinity if F does not map it into itself. */
static double check_box(const enclosure *e) {
    mdl_slab_copy(e->more, e->g);
    mdl_slab_add(e->more, e->z);
    mdl_slab_chain(e->work, e->z, e->more);
    mdl_slab_multiply(e->more, e->g, e->z);
    mdl_slab_add(e->work, e->more);
    apply_blocks(e, e->z);
    double width = 0;
    for (uint32_t i = 0; i < e->phases; i++)
        for (uint32_t j = 0; j < e->g.columns; j++) {
            const double z = mdl_slab_row(e->z, i)[j], g = mdl_slab_row(e->g, i)[j];
            const double needed =
                (mdl_slab_row(e->residual, i)[j] + mdl_slab_row(e->image, i)[j]) * (1 + 2 * e->slop);
            if (needed == 0 && g == 0)
                continue;
            width = fmax(width, needed < e->exit[i] * z && g > 1e20 * e->tail->floor ? z / g : INFINITY);
        }
    return width;
}

/* Climbing for ever has the probability that the other columns leave. */
static double with_escape(const enclosure *e, double width) {
    double worst = width;
    for (uint32_t i = 0; i < e->phases && e->tail->drift.worst == MDL_QBD_RISES; i++) {
        const double lost = mdl_slab_row(e->tail->descent, i)[e->phases + MDL_QBD_LOST];
        const double rest = mdl_slab_row_sum(e->g, i);
        if (lost > 0)
            worst = fmax(worst, (fabs(1 - rest - lost) + rest * (width + e->slop)) / lost);
    }
    return worst;
}

/* Returns the relative error of N. The diagonal of M comes from its row sums, which G's error hardly moves.
 */
static double check_stay(const enclosure *e, double g_error) {
    const mdl_qbd_tail *tail = e->tail;
    mdl_slab_multiply(e->work, tail->up, tail->descent);
    mdl_slab_add(e->work, tail->local);
    for (uint32_t i = 0; i < e->phases; i++)
        mdl_slab_row(e->work, i)[i] = 0;
    mdl_slab_multiply(e->a, e->work, tail->stay);
    for (uint32_t i = 0; i < e->phases; i++) {
        const double diagonal = mdl_slab_row_sum(e->work, i) + mdl_slab_row_sum(tail->down, i);
        for (uint32_t j = 0; j < e->phases; j++) {
            const double gain = mdl_slab_row(e->a, i)[j] + (i == j),
                         loss = diagonal * mdl_slab_row(tail->stay, i)[j];
            mdl_slab_row(e->b, i)[j] = fabs(gain - loss) + e->slop * fmax(gain, loss);
        }
    }
    mdl_slab_multiply(e->c, tail->stay, e->b);
    double share = 0;
    for (size_t k = 0; k < (size_t)e->phases * e->phases; k++)
        share = e->c.at[k] > 0 ? fmax(share, e->c.at[k] / tail->stay.at[k]) : share;
    /* By the matrix-tree theorem an entry of N is a ratio of two sums of products of at most `phases` rates.
     */
    const double inherited = expm1(2 * e->phases * g_error * (1 + 2 * g_error));
    return share < 0.01 ? 1.02 * share * (1 + inherited) + inherited : INFINITY;
}

mdl_status mdl_qbd_enclose(mdl_run *run, mdl_qbd_tail *tail) {
    mdl_pool scratch = mdl_pool_open(run);
    const uint32_t phases = tail->up.rows;
    enclosure e = {run, tail, phases, MDL_NEW(&scratch, phases, double),
                   .slop = 3 * tail->rounding + 2 * tail->error};
    mdl_status status =
        e.exit ? mdl_slab_open(&scratch, phases, phases, (mdl_slab *[]){&e.a, &e.b, &e.c}, 3) : MDL_LIMIT;
    if (!status)
        status = mdl_slab_open(&scratch, phases, tail->descent.columns,
                               (mdl_slab *[]){&e.g, &e.residual, &e.z, &e.image, &e.work, &e.more}, 6);
    if (!status) {
        take_fixed_point(&e);
        bound_residual(&e);
        status = find_box(&e);
    }
    if (!status) {
        const double g_error = with_escape(&e, check_box(&e));
        tail->error = g_error < 1e-4 ? fmax(g_error, check_stay(&e, g_error + e.slop)) : INFINITY;
    }
    mdl_pool_close(&scratch);
    return status;
}
