/* Predicts the fill of elimination: roughly from the cuts of a part, and closely from a minimum-degree order.
 */
#include "linear/order.h"

#include <amd.h>
#include <math.h>

#include "core/memo.h"
#include "linear/recall.h"

/* On entry, each member has the least and the greatest of its neighbours. The members on either side of a cut
 * that reach across it separate the part, and the smaller set counts. */
static void measure_cuts(uint32_t size, const uint32_t *least, const uint32_t *greatest, uint32_t *opening,
                         uint32_t *closing, mdl_profile *profile) {
    for (uint32_t i = 0; i < size; i++) {
        opening[least[i]]++;
        closing[greatest[i]]++;
    }
    double left = 0, right = 0;
    for (uint32_t i = 0; i < size; i++) {
        left += 1.0 - closing[i];
        right += opening[i] - 1.0;
        const double cut = left < right ? left : right;
        profile->width = cut > profile->width ? cut : profile->width;
        profile->depth += 1 / (cut + 1);
    }
}

mdl_status mdl_find_profile(mdl_run *run, const mdl_part *part, mdl_profile *profile) {
    *profile = (mdl_profile){0};
    mdl_pool scratch = mdl_pool_open(run);
    const size_t size = part->size;
    uint32_t *least = MDL_NEW(&scratch, 4 * size, uint32_t);
    if (!least)
        return MDL_LIMIT;
    uint32_t *greatest = least + size;
    for (uint32_t i = 0; i < size; i++)
        least[i] = greatest[i] = i;
    for (uint32_t i = 0; i < size; i++) {
        const size_t first = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i);
        profile->arc_count += end - first;
        uint32_t low = least[i], high = greatest[i];
        for (size_t arc = first; arc < end; arc++) {
            const uint32_t j = mdl_part_target(part, arc);
            if (!mdl_part_same_block(part, i, j))
                continue;
            low = j < low ? j : low;
            high = j > high ? j : high;
            least[j] = i < least[j] ? i : least[j];
            greatest[j] = i > greatest[j] ? i : greatest[j];
        }
        least[i] = low;
        greatest[i] = high;
    }
    measure_cuts(part->size, least, greatest, least + 2 * size, least + 3 * size, profile);
    mdl_pool_close(&scratch);
    return MDL_OK;
}

mdl_profile mdl_guess_profile(const mdl_matrix *rates) {
    enum { CUTS = 64, ROWS = 64 };
    mdl_profile profile = {.arc_count = rates->start[rates->size]};
    for (uint64_t cut = 0; cut < CUTS; cut++) {
        const size_t end = (2 * cut + 1) * rates->size / (2 * CUTS), first = end > ROWS ? end - ROWS : 0;
        size_t reach = end + 1;
        for (size_t arc = rates->start[first]; arc < rates->start[end]; arc++)
            reach = rates->column[arc] > reach ? rates->column[arc] : reach;
        profile.width = fmax(profile.width, (double)(reach - end));
        profile.depth += (double)rates->size / CUTS / (double)(reach - end);
    }
    return profile;
}

/* Counts each arc within a block at both of its ends, or, once there are columns, enters it there. */
static void enter_arcs(const mdl_part *part, size_t *cursor, uint32_t *column) {
    for (uint32_t i = 0; i < part->size; i++)
        for (size_t arc = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i); arc < end; arc++) {
            const uint32_t j = mdl_part_target(part, arc);
            if (!mdl_part_same_block(part, i, j))
                continue;
            const size_t here = cursor[i]++, there = cursor[j]++;
            if (column) {
                column[here] = j;
                column[there] = i;
            }
        }
}

static mdl_status find_pattern(mdl_pool *pool, const mdl_part *part, mdl_matrix *pattern) {
    *pattern = (mdl_matrix){.size = part->size, .start = MDL_NEW(pool, (size_t)part->size + 2, size_t)};
    if (!pattern->start)
        return MDL_LIMIT;
    enter_arcs(part, pattern->start + 2, NULL);
    for (size_t i = 0; i < part->size; i++)
        pattern->start[i + 2] += pattern->start[i + 1];
    pattern->column = MDL_NEW(pool, pattern->start[(size_t)part->size + 1], uint32_t);
    if (!pattern->column)
        return MDL_LIMIT;
    enter_arcs(part, pattern->start + 1, pattern->column);
    return MDL_OK;
}

static mdl_status minimum_degree(mdl_pool *pool, mdl_order *order) {
    const mdl_matrix *pattern = &order->pattern;
    int *start = MDL_NEW(pool, (size_t)pattern->size + 1, int);
    if (!start)
        return MDL_LIMIT;
    for (size_t i = 0; i <= pattern->size; i++)
        start[i] = (int)pattern->start[i];
    double info[AMD_INFO];
    /* Unsorted rows and repeats are allowed, and reported by a positive result. */
    if (amd_order((int)pattern->size, start, (const int *)pattern->column, (int *)order->member, NULL,
                  info) >= AMD_OK) {
        order->operations = info[AMD_NMULTSUBS_LU];
        order->fill = info[AMD_LNZ];
    }
    mdl_release(pool, start);
    return MDL_OK;
}

/* In a sweep. Small orders are not worth a place in the memo. */
static mdl_status recall_or_order(mdl_pool *pool, mdl_order *order) {
    const uint32_t size = order->pattern.size;
    if (size < 2000)
        return minimum_degree(pool, order);
    const uint64_t key = ~mdl_part_key(pool->run, &(mdl_part){.rates = &order->pattern, .size = size});
    double cost[2];
    if (mdl_recall(pool->run, key + 1, cost, sizeof cost) &&
        mdl_recall(pool->run, key, order->member, size * sizeof *order->member)) {
        order->operations = cost[0];
        order->fill = cost[1];
        return MDL_OK;
    }
    const mdl_status status = minimum_degree(pool, order);
    if (!status && isfinite(order->fill)) {
        mdl_memo_keep(pool->run, key, order->member, size * sizeof *order->member);
        mdl_memo_keep(pool->run, key + 1, (double[]){order->operations, order->fill}, sizeof cost);
    }
    return status;
}

mdl_status mdl_find_order(mdl_pool *pool, const mdl_part *part, mdl_order *order) {
    *order = (mdl_order){.operations = INFINITY, .fill = INFINITY};
    if (!part->size) {
        *order = (mdl_order){0};
        return MDL_OK;
    }
    double arcs = 0;
    for (uint32_t i = 0; i < part->size; i++)
        arcs += (double)(mdl_part_end_arc(part, i) - mdl_part_first_arc(part, i));
    /* AMD counts in int and allocates outside the pools: a sorted copy, and 2.4 words an arc and 9 a state.
     */
    const double words = 4.4 * arcs + 10.0 * part->size;
    if (words > INT32_MAX || 4 * (words + 2 * arcs + 5.0 * part->size) > (double)mdl_memory_left(pool->run))
        return MDL_OK;
    order->member = MDL_NEW(pool, part->size, uint32_t);
    order->position = MDL_NEW(pool, part->size, uint32_t);
    if (!order->member || !order->position || find_pattern(pool, part, &order->pattern))
        return MDL_LIMIT;
    const mdl_status status = mdl_progress(pool->run, -1, "ordering %u states", part->size);
    return status ? status : recall_or_order(pool, order);
}
