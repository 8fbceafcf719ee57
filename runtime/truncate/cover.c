/* Splits regions until each one is proved, or is small enough to be gone through state by state. */
#include "truncate/cover.h"

#include <string.h>

#include "distribution/random.h"

enum {
    FEW_STATES = 200,
    MAX_DEPTH = 160,
    MAX_ENDLESS_REGIONS = 30000, /* of one cell */
    SPLITS_BEFORE_CASES = 8,
    SPLITS_FOR_COMPARISONS = 12,
    SAMPLES = 48,
    REGION_WORK = 20 /* of an attempt on a region, as a number of visits */
};

typedef struct search {
    mdl_study *study;
    const mdl_claim *claim;
    const mdl_cell *cell;
    mdl_cover *cover;
    mdl_poly *state;
    int64_t *values;
    mdl_random random;
    double endless_regions;
} search;

/* What an attempt on one region came to. The excess is known if it serves for the parts too. */
typedef struct finding {
    bool holds, known;
    mdl_split split;
    mdl_poly excess;
} finding;

static mdl_status check_at(search *s, const mdl_region *region, const int64_t *y, bool visit, bool *holds) {
    int64_t n[MDL_MAX_UNBOUNDED];
    s->cover->work++;
    mdl_region_point(region, y, n);
    for (uint32_t i = 0; i < region->size; i++)
        s->values[s->study->axis[i]] = n[i];
    return s->claim->check(s->claim->context, s->values, visit, holds);
}

static mdl_status visit_all(search *s, const mdl_region *region) {
    int64_t y[MDL_MAX_UNBOUNDED] = {0};
    for (uint32_t carry = 0; carry < region->size;) {
        bool holds;
        const mdl_status status = check_at(s, region, y, true, &holds);
        if (status)
            return status;
        s->cover->exceptions += !holds;
        for (carry = 0; carry < region->size && y[carry]++ == region->last[carry]; carry++)
            y[carry] = 0;
    }
    if (s->cover->exceptions > s->claim->most_exceptions)
        s->cover->verdict = MDL_TOO_MANY;
    return MDL_OK;
}

static void refute(search *s) {
    s->cover->verdict = MDL_REFUTED;
    if (s->cover->witness)
        memcpy(s->cover->witness, s->values, s->study->width * sizeof *s->values);
}

/* The y at which an axis has gone about this far. */
static int64_t steps_along(const mdl_region *region, uint32_t axis, double distance) {
    int32_t longest = 1;
    for (uint32_t i = 0; i < region->size; i++)
        longest = region->ray[axis][i] > longest ? region->ray[axis][i] : longest;
    return (int64_t)fmin(floor(distance / longest), (double)region->last[axis]);
}

/* Looks for a state far along an endless axis in which the claim fails. What the formulas refute stays
 * refuted, however far out the failure begins. */
static mdl_status give_up(search *s, const mdl_region *region, const finding *found) {
    const bool refuted = found->known && !found->split.kind && found->split.amount;
    s->cover->verdict = MDL_UNDECIDED;
    for (uint32_t axis = 0; axis < region->size; axis++) {
        int64_t y[MDL_MAX_UNBOUNDED] = {0};
        bool holds = true;
        y[axis] = steps_along(region, axis, mdl_sample_reach(s->study));
        const mdl_status status =
            region->last[axis] == MDL_ENDLESS ? check_at(s, region, y, false, &holds) : MDL_OK;
        holds &= !(refuted && axis == found->split.axis);
        if (!status && !holds)
            refute(s);
        if (status || !holds)
            return status;
    }
    return MDL_OK;
}

/* Sample 0 is the corner, and the next ones are the far ends of the axes. */
static void draw_sample(search *s, const mdl_region *region, uint32_t index, int64_t *y) {
    const double distance = pow(mdl_sample_reach(s->study), mdl_random_uniform(&s->random));
    for (uint32_t j = 0; j < region->size; j++) {
        const double kind = mdl_random_uniform(&s->random), share = mdl_random_uniform(&s->random);
        const double reach = region->last[j] == MDL_ENDLESS ? distance : (double)region->last[j] + 1;
        if (index <= region->size)
            y[j] = index == j + 1 ? steps_along(region, j, mdl_sample_reach(s->study)) : 0;
        else
            y[j] =
                kind < 0.2 ? 0 : steps_along(region, j, kind < 0.6 ? reach * share : pow(reach + 1, share));
    }
}

static mdl_status try_samples(search *s, const mdl_region *region, finding *found) {
    *found = (finding){.holds = true, .split = mdl_split_plainly(region)};
    for (uint32_t k = 0; k < SAMPLES * (region->size + 1); k++) {
        int64_t y[MDL_MAX_UNBOUNDED];
        bool holds, far = false;
        draw_sample(s, region, k, y);
        const mdl_status status = check_at(s, region, y, false, &holds);
        if (status)
            return status;
        for (uint32_t i = 0; i < region->size; i++)
            far |= (double)s->values[s->study->axis[i]] >= mdl_sample_reach(s->study) / 4;
        if (!holds && far)
            refute(s);
        found->holds &= holds;
        if (!found->holds && (far || k >= region->size))
            break;
    }
    return MDL_OK;
}

static finding judge(search *s, const mdl_region *region, mdl_poly excess) {
    mdl_stack *stack = &s->study->algebra.stack;
    if (mdl_region_range(stack, region, excess).high <= 0)
        return (finding){.holds = true};
    return (finding){false, true, mdl_split_for_proof(stack, region, excess), excess};
}

static finding try_case(search *s, const mdl_region *region, uint32_t depth) {
    mdl_study *study = s->study;
    mdl_algebra *algebra = &study->algebra;
    mdl_poly unbounded[MDL_MAX_UNBOUNDED];
    for (uint32_t i = 0; i < study->width; i++)
        s->state[i] = mdl_poly_number(&algebra->stack, (double)s->cell->low[i]);
    for (uint32_t i = 0; i < region->size; i++)
        s->state[study->axis[i]] = unbounded[i] = mdl_region_variable(&algebra->stack, region, i);
    const mdl_poly excess = s->claim->excess(s->claim->context, s->state, unbounded);
    if (mdl_algebra_failed(algebra))
        return (finding){.split = algebra->split};
    finding found = judge(s, region, excess);
    const bool worn = depth >= SPLITS_FOR_COMPARISONS;
    found.known &= !algebra->loose && !algebra->choice_count;
    if (algebra->choice_count && (!worn || depth % 2 || !found.split.kind))
        found.split = algebra->split;
    if (algebra->loose && !found.split.kind)
        found.split = mdl_split_plainly(region);
    return found;
}

/* The edge of a comparison may never fall between two cones. In a narrow cone the claim is proved for each
 * outcome instead. */
static finding try_formulas(search *s, const mdl_region *region, uint32_t depth) {
    mdl_algebra *algebra = &s->study->algebra;
    const size_t mark = algebra->stack.used;
    mdl_algebra_begin(algebra, region,
                      region->shears && depth >= SPLITS_BEFORE_CASES ? MDL_DOUBT_BRANCHES : MDL_DOUBT_STOPS);
    finding found = try_case(s, region, depth);
    while (found.holds && mdl_algebra_next_case(algebra)) {
        algebra->stack.used = mark;
        found = try_case(s, region, depth);
    }
    found.excess = mdl_poly_keep(&algebra->stack, mark, found.known ? found.excess : (mdl_poly){0});
    return found;
}

static mdl_status settle(search *s, const mdl_region *region, const mdl_poly *excess, uint32_t depth);

static mdl_status settle_parts(search *s, const mdl_region *region, const finding *found, uint32_t depth) {
    mdl_stack *stack = &s->study->algebra.stack;
    const size_t mark = stack->used;
    const uint32_t count = mdl_split_parts(region, found->split);
    mdl_status status = MDL_OK;
    /* The far part goes before the near one, so that a false claim is found out early. */
    for (uint32_t k = count; k-- > 0 && !status && s->cover->verdict <= MDL_SAMPLED;) {
        mdl_region part;
        mdl_poly images[MDL_MAX_UNBOUNDED], excess = {0};
        stack->spent = false;
        mdl_split_part(stack, region, found->split, k, &part, images);
        if (found->known && mdl_region_count(&part) > FEW_STATES)
            excess = mdl_poly_keep(stack, mark, mdl_poly_compose(stack, found->excess, images));
        status = settle(s, &part, found->known && !stack->spent ? &excess : NULL, depth + 1);
        stack->used = mark;
    }
    return status;
}

static bool is_exhausted(const search *s) {
    return s->cover->work > 1e7 + 4000 * (double)s->study->cells.count + 16 * s->cover->exceptions;
}

static mdl_status settle(search *s, const mdl_region *region, const mdl_poly *excess, uint32_t depth) {
    const double count = mdl_region_count(region);
    s->cover->work += REGION_WORK;
    if (is_exhausted(s)) {
        s->cover->verdict = MDL_UNDECIDED;
        return MDL_OK;
    }
    mdl_status status = mdl_progress(s->study->run, -1, "%s", s->claim->activity);
    if (status || count <= FEW_STATES)
        return status ? status : visit_all(s, region);
    finding found;
    if (s->cover->by_samples)
        status = try_samples(s, region, &found);
    else
        found = excess ? judge(s, region, *excess) : try_formulas(s, region, depth);
    if (status || found.holds || s->cover->verdict > MDL_SAMPLED)
        return status;
    if (isfinite(count) && !found.split.kind)
        found.split = mdl_split_plainly(region);
    s->endless_regions += isinf(count) != 0;
    if (!found.split.kind || depth > MAX_DEPTH || s->endless_regions > MAX_ENDLESS_REGIONS ||
        !mdl_region_is_tame(region))
        return give_up(s, region, &found);
    return settle_parts(s, region, &found, depth);
}

mdl_status mdl_cover_cell(mdl_study *study, const mdl_claim *claim, const mdl_cell *cell, mdl_cover *cover) {
    mdl_pool scratch = mdl_pool_open(study->run);
    search s = {study,
                claim,
                cell,
                cover,
                MDL_NEW(&scratch, study->width, mdl_poly),
                MDL_NEW(&scratch, study->width, int64_t),
                .random = mdl_random_seeded(1, cell->phase)};
    mdl_region region = {.size = study->size};
    for (uint32_t i = 0; i < study->size; i++) {
        const int64_t stride = cell->stride[i] ? cell->stride[i] : 1;
        region.base[i] = cell->low[study->axis[i]];
        region.ray[i][i] = (int32_t)stride;
        region.last[i] =
            cell->high[i] == MDL_ENDLESS ? MDL_ENDLESS : (cell->high[i] - region.base[i]) / stride;
    }
    mdl_status status = MDL_LIMIT;
    cover->verdict = cover->by_samples ? MDL_SAMPLED : MDL_PROVED;
    if (s.state && s.values) {
        const size_t mark = study->algebra.stack.used;
        memcpy(s.values, cell->low, study->width * sizeof *s.values);
        status = settle(&s, &region, NULL, 0);
        study->algebra.stack.used = mark;
    }
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_cover_all(mdl_study *study, const mdl_claim *claim, mdl_cover *cover) {
    mdl_status status = mdl_find_cells(study);
    cover->verdict = MDL_PROVED;
    cover->exceptions = cover->work = 0;
    for (size_t k = study->cells.count; k-- > 0 && !status && cover->verdict <= MDL_SAMPLED;)
        status = mdl_cover_cell(study, claim, &study->cells.items[k], cover);
    if (cover->verdict == MDL_PROVED && !study->cells.proved)
        cover->verdict = MDL_SAMPLED;
    return status;
}
