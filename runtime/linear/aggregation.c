/* The rates of a coarse level are the flows of the level before, so its unknowns are factors near 1, and each
 * of its exit rates is a sum. A weak link thus keeps all its digits, however weak it is. */
#include "linear/aggregation.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "linear/coarsen.h"

enum { MOST_LEVELS = 40 };

#define DAMPING 0.85

typedef struct mdl_level {
    mdl_matrix rates;
    mdl_part part;
    mdl_equation own;
    const mdl_equation *equation;
    double *mass;    /* for each member */
    uint32_t *group; /* for each member: one of the next level */
    /* For each place: */
    double *weight;   /* the mass */
    uint32_t *parent; /* the group's place */
    double *b, *x, *residual;
} level;

/* A stationary level is pinned at its busiest state. */
static mdl_status eliminate_coarsest(mdl_hierarchy *h, const level *l, uint32_t *pinned) {
    const mdl_equation *equation = l->equation;
    bool *inside = MDL_NEW(&h->pool, l->rates.size, bool);
    h->work = MDL_NEW(&h->pool, l->part.size, double);
    if (!inside || !h->work)
        return MDL_LIMIT;
    uint32_t busiest = 0;
    for (uint32_t p = 0; p < l->part.size; p++) {
        inside[p] = true;
        busiest = equation->diagonal[p] > equation->diagonal[busiest] ? p : busiest;
    }
    *pinned = equation->slices.member[busiest];
    inside[*pinned] = !h->stationary;
    mdl_status status = mdl_part_in_blocks(&h->pool, &l->rates, inside, &h->coarsest);
    if (status || (status = mdl_find_order(&h->pool, &h->coarsest, &h->order)) ||
        !(h->order.operations < 1e9))
        return status;
    if ((status = mdl_find_fronts(&h->pool, &h->coarsest, &h->order)) ||
        (status = mdl_factorise(&h->pool, &h->coarsest, &h->order, &h->factors)))
        return status;
    h->eliminated = h->factors.vanished == MDL_NONE;
    return MDL_OK;
}

/* Takes the right-hand side from h->work, to which it adds b. A pinned state gets `at_pinned`. */
static void solve_coarsest(const mdl_hierarchy *h, const level *l, double at_pinned) {
    const mdl_slices *slices = &l->equation->slices;
    for (uint32_t p = 0; p < slices->size; p++)
        if (h->coarsest.member[slices->member[p]] != MDL_NONE)
            h->work[h->coarsest.member[slices->member[p]]] += l->b[p];
    mdl_substitute(&h->factors, l->equation->side, h->work);
    for (uint32_t p = 0; p < slices->size; p++) {
        const uint32_t member = h->coarsest.member[slices->member[p]];
        l->x[p] = member == MDL_NONE ? at_pinned : h->work[member];
    }
    memset(h->work, 0, slices->size * sizeof *h->work);
}

static mdl_status settle_coarsest(mdl_hierarchy *h, const level *l) {
    uint32_t pinned;
    const mdl_status status = eliminate_coarsest(h, l, &pinned);
    if (status || !h->eliminated)
        return status;
    for (size_t arc = l->rates.start[pinned]; h->stationary && arc < l->rates.start[pinned + 1]; arc++)
        h->work[mdl_part_target(&h->coarsest, arc)] = mdl_rate(&l->rates, arc);
    solve_coarsest(h, l, 1);
    return MDL_OK;
}

/* Opens the equation of the level after `l`, and links the places of the two. */
static mdl_status link_levels(mdl_hierarchy *h, level *l) {
    level *next = l + 1;
    const mdl_slices *slices = &l->equation->slices;
    const mdl_status status = mdl_equation_open(&h->pool, &next->part, l->equation->side, &next->own);
    if (status)
        return status;
    next->equation = &next->own;
    next->b = mdl_equation_vector(&h->pool, &next->own);
    next->x = mdl_equation_vector(&h->pool, &next->own);
    l->weight = l->weight ? l->weight : MDL_NEW(&h->pool, slices->size, double);
    l->parent = l->parent ? l->parent : MDL_NEW(&h->pool, slices->size, uint32_t);
    uint32_t *place = MDL_NEW(&h->pool, next->part.size, uint32_t);
    if (!next->b || !next->x || !l->weight || !l->parent || !place)
        return MDL_LIMIT;
    for (uint32_t p = 0; p < next->part.size; p++)
        place[next->own.slices.member[p]] = p;
    for (uint32_t p = 0; p < slices->size; p++) {
        l->weight[p] = l->mass[slices->member[p]];
        l->parent[p] = place[l->group[slices->member[p]]];
    }
    mdl_release(&h->pool, place);
    return MDL_OK;
}

static mdl_status add_level(mdl_hierarchy *h, level *l, const double *b, double floor) {
    const mdl_slices *slices = &l->equation->slices;
    level *next = &h->levels[h->level_count++];
    l->mass = MDL_NEW(&h->pool, slices->size, double);
    l->group = MDL_NEW(&h->pool, slices->size, uint32_t);
    if (!l->mass || !l->group)
        return MDL_LIMIT;
    for (uint32_t p = 0; p < slices->size; p++)
        l->mass[slices->member[p]] = mdl_smaller(l->x[p] + floor, 1e200);
    if (mdl_coarsen(&h->pool, l->equation->part, l->mass, l->group, &next->rates))
        return MDL_LIMIT;
    next->part = (mdl_part){.rates = &next->rates, .size = next->rates.size - 1};
    const mdl_status status = link_levels(h, l);
    for (uint32_t p = 0; !status && p < slices->size; p++) {
        next->b[l->parent[p]] += b ? b[p] : 0;
        next->x[l->parent[p]] = 1;
    }
    return status ? status : mdl_progress(h->pool.run, -1, "aggregating %u states", slices->size);
}

static bool coarse_enough(const mdl_hierarchy *h) {
    const level *l = &h->levels[h->level_count - 1];
    const double size = l->equation->slices.size, finest = h->levels->equation->slices.size;
    return h->level_count > 1 && (size <= mdl_smaller(600, 4 + finest / 32) ||
                                  h->level_count == MOST_LEVELS || size > 0.9 * l[-1].equation->slices.size);
}

mdl_status mdl_aggregate(mdl_hierarchy *h, const mdl_equation *visits, const double *b, double floor,
                         double *x) {
    mdl_pool_close(&h->pool);
    *h = (mdl_hierarchy){.pool = h->pool, .level_count = 1, .stationary = !b};
    level *l = h->levels = MDL_NEW(&h->pool, MOST_LEVELS, level);
    if (!l)
        return MDL_LIMIT;
    l->equation = visits;
    l->x = x;
    for (; !coarse_enough(h); l++) {
        mdl_sweep(l->equation, "adadad", DAMPING, l == h->levels ? b : l->b, l->x);
        const mdl_status status = add_level(h, l, l == h->levels ? b : l->b, l == h->levels ? floor : 1e-100);
        if (status)
            return status;
    }
    const mdl_status status = settle_coarsest(h, l);
    while (!status && l-- > h->levels) {
        for (uint32_t p = 0; p < l->equation->slices.size; p++)
            l->x[p] = mdl_smaller(l->weight[p] * l[1].x[l->parent[p]], 1e200);
        mdl_sweep(l->equation, "adadad", DAMPING, l == h->levels ? b : l->b, l->x);
    }
    return status;
}

/* A level is visited twice for each visit to the one before, if it is so much smaller that the work still
 * falls. */
static int visits_to_next(const mdl_hierarchy *h, const level *l) {
    const bool next_is_last = l + 2 == h->levels + h->level_count;
    return !next_is_last && 5 * l[1].equation->slices.arc_count < 2 * l->equation->slices.arc_count ? 2 : 1;
}

mdl_status mdl_hierarchy_prepare(mdl_hierarchy *h, const mdl_equation *equation) {
    const bool relink = equation != h->levels->equation;
    h->levels->equation = equation;
    for (level *l = h->levels; l + 1 < h->levels + h->level_count; l++) {
        const mdl_status status = relink ? link_levels(h, l) : MDL_OK;
        l->residual = status ? NULL : mdl_equation_vector(&h->pool, l->equation);
        if (!l->residual)
            return MDL_LIMIT;
    }
    h->cost = 0;
    for (const level *l = h->levels + h->level_count - 1; l-- > h->levels;)
        h->cost =
            10 * ((double)l->equation->slices.arc_count + 100) / ((double)equation->slices.arc_count + 100) +
            visits_to_next(h, l) * h->cost;
    return MDL_OK;
}

static double trust(const mdl_hierarchy *h, const level *l, uint32_t place) {
    return l == h->levels && h->followed
               ? mdl_smaller(4 * h->followed->high[place] / h->seeming[l->parent[place]], 1)
               : 1;
}

/* Improves x. Visits are restricted by sums and spread by the masses; for totals it is the transpose. */
// NOLINTNEXTLINE(misc-no-recursion): at most MOST_LEVELS deep
static void cycle(const mdl_hierarchy *h, const level *l, const double *b, double *x) {
    const mdl_equation *equation = l->equation;
    if (l + 1 == h->levels + h->level_count) {
        if (h->eliminated)
            solve_coarsest(h, l, 0);
        else if (equation->slices.size > 1)
            mdl_sweep(equation, "adadadad", DAMPING, b, x);
        return;
    }
    const level *next = l + 1;
    const bool totals = equation->side == MDL_TOTALS;
    mdl_sweep(equation, "ad", DAMPING, b, x);
    mdl_residual(equation, &(mdl_iterate){.high = x, .b = b, .floor = 1, .pinned = MDL_NONE}, l->residual);
    memset(next->b, 0, next->equation->slices.length * sizeof *next->b);
    memset(next->x, 0, next->equation->slices.length * sizeof *next->x);
    for (uint32_t p = 0; p < equation->slices.size; p++)
        next->b[l->parent[p]] += totals ? l->weight[p] * l->residual[p] : l->residual[p];
    for (int visit = visits_to_next(h, l); visit > 0; visit--)
        cycle(h, next, next->b, next->x);
    for (uint32_t p = 0; p < equation->slices.size; p++)
        x[p] += (totals ? trust(h, l, p) : l->weight[p]) * next->x[l->parent[p]];
    mdl_sweep(equation, "ad", DAMPING, b, x);
}

const double *mdl_hierarchy_masses(const mdl_hierarchy *hierarchy) {
    return hierarchy->levels ? hierarchy->levels->mass : NULL;
}

mdl_status mdl_hierarchy_follow(mdl_hierarchy *h, const mdl_iterate *x) {
    const level *finest = h->levels, *next = finest + 1;
    h->seeming = MDL_NEW(&h->pool, next->part.size, double);
    if (!h->seeming)
        return MDL_LIMIT;
    for (uint32_t p = 0; p < finest->equation->slices.size; p++)
        next->b[finest->parent[p]] += finest->weight[p] * x->b[p];
    cycle(h, next, next->b, next->x);
    for (uint32_t p = 0; p < next->part.size; p++)
        h->seeming[p] = fabs(next->x[p]) + x->floor;
    h->followed = x;
    return MDL_OK;
}

void mdl_correct(const mdl_hierarchy *hierarchy, const double *residual, double *correction) {
    const unsigned mode = mdl_flush_begin();
    memset(correction, 0, hierarchy->levels->equation->slices.length * sizeof *correction);
    cycle(hierarchy, hierarchy->levels, residual, correction);
    mdl_flush_end(mode);
}
