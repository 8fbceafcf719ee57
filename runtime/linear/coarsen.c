/* Two rounds of pairing. The strength of a link is its flow times 1 / w + 1 / w', where w and w' are the
 * total flows of the states on either side, as in Notay's pairwise aggregation. So a bottleneck is weak
 * whether its rate or its probability is small, and stays between groups for as long as there is more to
 * lump. */
#include "linear/coarsen.h"

#include "linear/arithmetic.h"
#include "linear/build.h"

typedef struct pairing {
    const mdl_part *part;
    const double *mass; /* NULL for all 1 */
    double *flow;       /* for each member: w */
    double weakest;     /* the least strength that counts */
    uint32_t *group, count;
    double *group_flow;
    bool *core; /* for each member: it is of the pair that founded its group, so others may join through it */
} pairing;

/* A flow must not underflow, or the coarse chain could fall apart. */
static double arc_flow(const pairing *p, uint32_t member, size_t arc) {
    return mdl_larger(mdl_rate(p->part->rates, arc) * (p->mass ? p->mass[member] : 1), 1e-290);
}

static void place_member(pairing *p, uint32_t i) {
    uint32_t partner[2] = {MDL_NONE, MDL_NONE}; /* the best that is free, and the best in a group */
    double strength[2] = {0, 0}, strongest = 0;
    for (size_t arc = mdl_part_first_arc(p->part, i), end = mdl_part_end_arc(p->part, i); arc < end; arc++) {
        const uint32_t j = mdl_part_target(p->part, arc);
        if (j >= p->part->size)
            continue;
        const bool taken = p->group[j] != MDL_NONE;
        const double flow = arc_flow(p, i, arc);
        const double link = flow / p->flow[i] + flow / (taken ? p->group_flow[p->group[j]] : p->flow[j]);
        strongest = mdl_larger(link, strongest);
        if (link > 1.01 * strength[taken] && (!taken || p->core[j])) {
            strength[taken] = link;
            partner[taken] = j;
        }
    }
    const double enough = mdl_larger(p->weakest, 0.3 * strongest);
    if (strength[0] <= enough && strength[1] > enough) {
        p->group[i] = p->group[partner[1]];
        p->group_flow[p->group[i]] += p->flow[i];
        return;
    }
    const uint32_t j = strength[0] > enough ? partner[0] : i;
    p->group[i] = p->group[j] = p->count;
    p->core[i] = p->core[j] = true;
    p->group_flow[p->count++] = p->flow[i] + (j == i ? 0 : p->flow[j]);
}

static mdl_status collapse(mdl_pool *pool, mdl_pool *scratch, const pairing *p, mdl_matrix *coarse) {
    uint32_t *head = MDL_NEW(scratch, p->count, uint32_t), *next = MDL_NEW(scratch, p->part->size, uint32_t);
    if (!head || !next)
        return MDL_LIMIT;
    for (uint32_t i = p->part->size; i-- > 0;) { /* lists of members, each plus one */
        next[i] = head[p->group[i]];
        head[p->group[i]] = i + 1;
    }
    mdl_builder builder = mdl_builder_open(pool);
    for (uint32_t g = 0; g <= p->count; g++) {
        for (uint32_t link = g < p->count ? head[g] : 0; link; link = next[link - 1])
            for (size_t arc = mdl_part_first_arc(p->part, link - 1);
                 arc < mdl_part_end_arc(p->part, link - 1); arc++) {
                const uint32_t j = mdl_part_target(p->part, arc);
                if (mdl_builder_add(&builder, j < p->part->size ? p->group[j] : p->count,
                                    arc_flow(p, link - 1, arc)))
                    return MDL_LIMIT;
            }
        if (mdl_builder_end_row(&builder))
            return MDL_LIMIT;
    }
    return mdl_builder_finish(&builder, coarse);
}

static mdl_status pair(mdl_pool *pool, mdl_pool *scratch, pairing *p, mdl_matrix *coarse) {
    p->group_flow = MDL_NEW(scratch, p->part->size, double);
    p->core = MDL_NEW(scratch, p->part->size, bool);
    if (!p->group_flow || !p->core)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < p->part->size; i++)
        p->group[i] = MDL_NONE;
    for (uint32_t i = 0; i < p->part->size; i++)
        if (p->group[i] == MDL_NONE)
            place_member(p, i);
    return collapse(pool, scratch, p, coarse);
}

static mdl_status pair_twice(mdl_pool *pool, mdl_pool *scratch, pairing *first, mdl_matrix *coarse) {
    const mdl_part *part = first->part;
    first->flow = MDL_NEW(scratch, part->size, double);
    if (!first->flow)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < part->size; i++)
        for (size_t arc = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i); arc < end; arc++)
            first->flow[i] += arc_flow(first, i, arc);
    mdl_matrix pairs;
    if (pair(scratch, scratch, first, &pairs))
        return MDL_LIMIT;
    /* A pair still counts its inner flow: no sweep comes between the rounds to treat it as one state. */
    const mdl_part paired = {.rates = &pairs, .size = first->count};
    pairing second = {.part = &paired, .flow = first->group_flow, .weakest = 0.02};
    second.group = MDL_NEW(scratch, first->count, uint32_t);
    if (!second.group || pair(pool, scratch, &second, coarse))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < part->size; i++)
        first->group[i] = second.group[first->group[i]];
    return MDL_OK;
}

mdl_status mdl_coarsen(mdl_pool *pool, const mdl_part *part, const double *mass, uint32_t *group,
                       mdl_matrix *coarse) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    pairing first = {.part = part, .mass = mass};
    first.group = group;
    const mdl_status status = pair_twice(pool, &scratch, &first, coarse);
    mdl_pool_close(&scratch);
    return status;
}
