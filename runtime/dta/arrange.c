/* From explored stages to what the generated loops run over.
 *
 * States are sorted by their values, with the widest variable varying fastest. Steps mostly shift variables,
 * so neighbouring states then have neighbouring successors: the loops stay in the cache, and a stored matrix
 * falls into long runs. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dta/draws.h"

/* A box may have this many cells for each state, and these in any case. */
static const double CELLS_PER_STATE = 8, FREE_CELLS = 65536;

static double extent(const mdl_dta_stage *stage, uint32_t v) {
    return (double)((uint64_t)stage->high[v] - (uint64_t)stage->low[v]) + 1;
}

static int64_t value_in(const mdl_dta_stage *stage, uint32_t state, uint32_t v) {
    return mdl_field_get(&stage->layout->fields[v], mdl_dta_state(stage, state));
}

static int compare_variables(const void *left, const void *right, void *stage) {
    const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const double wider = extent(stage, a) - extent(stage, b);
    return wider != 0 ? (wider > 0) - (wider < 0) : (a > b) - (a < b);
}

static int compare_states(const void *left, const void *right, void *context) {
    const mdl_dta_stage *stage = context;
    for (uint32_t k = 0; k < stage->layout->count; k++) {
        const int64_t a = value_in(stage, *(const uint32_t *)left, stage->order[k]);
        const int64_t b = value_in(stage, *(const uint32_t *)right, stage->order[k]);
        if (a != b)
            return a < b ? -1 : 1;
    }
    return 0;
}

/* Returns the number of cells. */
static double measure_box(mdl_dta_stage *stage) {
    double cells = 1;
    for (uint32_t v = 0; v < stage->layout->count; v++) {
        int64_t low = INT64_MAX, high = INT64_MIN;
        for (uint32_t i = 0; i < stage->count; i++) {
            const int64_t value = value_in(stage, i, v);
            low = value < low ? value : low;
            high = value > high ? value : high;
        }
        stage->low[v] = low;
        stage->high[v] = high;
        cells *= extent(stage, v);
        stage->order[v] = v;
    }
    qsort_r(stage->order, stage->layout->count, sizeof *stage->order, compare_variables, stage);
    return cells;
}

/* Both of these fill `old` with the states' present numbers, in their new order. */
static mdl_status order_by_box(mdl_pool *pool, mdl_dta_stage *stage, uint32_t *old) {
    stage->place_count = 1;
    for (uint32_t k = stage->layout->count; k-- > 0;) {
        const uint32_t v = stage->order[k];
        stage->strides[v] = stage->place_count;
        stage->strides[stage->layout->count] -= (uint32_t)stage->low[v] * stage->place_count;
        stage->place_count *= (uint32_t)extent(stage, v);
    }
    stage->state_at = MDL_NEW(pool, stage->place_count, uint32_t);
    stage->place_of = MDL_NEW(pool, stage->count, uint32_t);
    if (!stage->state_at || !stage->place_of)
        return MDL_LIMIT;
    memset(stage->state_at, 0xff, stage->place_count * sizeof *stage->state_at);
    for (uint32_t i = 0; i < stage->count; i++) {
        uint32_t place = stage->strides[stage->layout->count];
        for (uint32_t v = 0; v < stage->layout->count; v++)
            place += (uint32_t)value_in(stage, i, v) * stage->strides[v];
        stage->state_at[place] = i;
    }
    for (uint32_t place = 0, i = 0; place < stage->place_count; place++)
        if (stage->state_at[place] != MDL_NONE) {
            old[i] = stage->state_at[place];
            stage->place_of[i] = place;
            stage->state_at[place] = i++;
        }
    return MDL_OK;
}

static void order_by_sorting(mdl_dta_stage *stage, uint32_t *old) {
    for (uint32_t i = 0; i < stage->count; i++)
        old[i] = i;
    qsort_r(old, stage->count, sizeof *old, compare_states, stage);
}

static void *permuted(mdl_pool *pool, const void *items, size_t size, const uint32_t *old, uint32_t count) {
    char *result = mdl_allocate(pool, count, size);
    for (uint32_t i = 0; i < count && result; i++)
        memcpy(result + i * size, (const char *)items + old[i] * size, size);
    return result;
}

static mdl_status permute_numbers(mdl_pool *pool, uint32_t **numbers, const uint32_t *old, uint32_t count) {
    uint32_t *before = *numbers;
    if (!before)
        return MDL_OK;
    *numbers = permuted(pool, before, sizeof *before, old, count);
    mdl_release(pool, before);
    return *numbers ? MDL_OK : MDL_LIMIT;
}

/* `old` and `fresh` map new numbers to old ones and back. */
static mdl_status renumber(mdl_dta_chain *chain, uint32_t s, const uint32_t *old, uint32_t *fresh) {
    mdl_dta_stage *stage = &chain->stages[s], *after = mdl_dta_after(chain, s);
    for (uint32_t i = 0; i < stage->count; i++)
        fresh[old[i]] = i;
    for (uint32_t j = 0; j < after->count; j++)
        if (after->parents[j] != MDL_NONE)
            after->parents[j] = fresh[after->parents[j]];
    if (s == 0)
        chain->initial = fresh[0];
    stage->states =
        permuted(chain->pool, stage->states, chain->layout.words * sizeof(uint64_t), old, stage->count);
    mdl_store_close(&stage->store);
    if (!stage->states || permute_numbers(chain->pool, &stage->parents, old, stage->count) ||
        permute_numbers(chain->pool, &stage->variants, old, stage->count))
        return MDL_LIMIT;
    if (stage->place_of)
        return MDL_OK;
    mdl_status status = mdl_store_open(chain->pool, chain->layout.words, &stage->store);
    if (!status)
        status = mdl_store_add(&stage->store, stage->states, stage->count, fresh);
    mdl_release(chain->pool, stage->states);
    stage->states = stage->store.keys;
    return status;
}

static mdl_status order_stage(mdl_pool *scratch, mdl_dta_chain *chain, uint32_t s) {
    mdl_dta_stage *stage = &chain->stages[s];
    const uint32_t count = chain->layout.count;
    stage->order = MDL_NEW(chain->pool, count, uint32_t);
    uint32_t *old = MDL_NEW(scratch, stage->count, uint32_t),
             *fresh = MDL_NEW(scratch, stage->count, uint32_t);
    stage->low = MDL_NEW(chain->pool, count, int64_t);
    stage->high = MDL_NEW(chain->pool, count, int64_t);
    stage->strides = MDL_NEW(chain->pool, count + 1, uint32_t);
    if (!stage->order || !old || !fresh || !stage->low || !stage->high || !stage->strides)
        return MDL_LIMIT;
    const double cells = measure_box(stage);
    const double affordable = fmin((double)mdl_memory_left(chain->run) / 64, INT32_MAX);
    if (!stage->step->list || cells > fmin(CELLS_PER_STATE * stage->count + FREE_CELLS, affordable))
        order_by_sorting(stage, old);
    else if (order_by_box(chain->pool, stage, old))
        return MDL_LIMIT;
    return renumber(chain, s, old, fresh);
}

uint32_t mdl_dta_find(const mdl_dta_stage *stage, const int64_t *values) {
    if (!stage->state_at) {
        uint64_t key[stage->layout->words];
        memset(key, 0, sizeof key);
        return mdl_pack(stage->layout, values, key) ? mdl_store_find(&stage->store, key) : MDL_NONE;
    }
    uint32_t place = stage->strides[stage->layout->count];
    for (uint32_t v = 0; v < stage->layout->count; v++) {
        if (values[v] < stage->low[v] || values[v] > stage->high[v])
            return MDL_NONE;
        place += (uint32_t)values[v] * stage->strides[v];
    }
    return stage->state_at[place];
}

static mdl_status tabulate_outcomes(mdl_pool *pool, mdl_dta_stage *stage) {
    mdl_dta_draws *draws = &stage->draws;
    const uint32_t variants = draws->variants.count, draw_count = stage->step->draw_count;
    mdl_dta_choices *choices = MDL_NEW(pool, (size_t)variants * draw_count, mdl_dta_choices);
    size_t *first = MDL_NEW(pool, (size_t)variants + 1, size_t);
    if (!choices || !first)
        return MDL_LIMIT;
    for (uint32_t v = 0; v < variants; v++) {
        mdl_dta_draws_of(draws, v);
        for (uint32_t d = 0; d < draw_count; d++)
            choices[(size_t)v * draw_count + d] = draws->listings[d]->choices;
        const double count = mdl_dta_outcome_count(draws);
        first[v + 1] = first[v] + (size_t)count;
        stage->widest = (uint32_t)fmax(stage->widest, count);
    }
    stage->sweep.choices = choices;
    stage->first_outcome = first;
    stage->probabilities = MDL_NEW(pool, first[variants], double);
    for (uint32_t v = 0; v < variants && stage->probabilities; v++) {
        double *probability = stage->probabilities + first[v];
        mdl_dta_draws_of(draws, v);
        do
            *probability++ = mdl_dta_outcome_probability(draws);
        while (mdl_dta_next_outcome(draws));
    }
    return stage->probabilities ? MDL_OK : MDL_LIMIT;
}

static mdl_status ready_loops(mdl_dta_chain *chain, uint32_t s) {
    mdl_dta_stage *stage = &chain->stages[s];
    const mdl_dta_stage *after = mdl_dta_after(chain, s);
    stage->sweep = (mdl_dta_sweep){stage->states, stage->variants, NULL, after->strides};
    const mdl_status status = tabulate_outcomes(chain->pool, stage);
    for (uint32_t i = 0; i < stage->count && !status; i++)
        stage->arc_count += mdl_dta_degree(stage, i);
    stage->work = (double)stage->arc_count;
    stage->offset = chain->node_count;
    chain->node_count += stage->count;
    chain->arc_count += stage->arc_count;
    chain->cut += stage->cut;
    chain->largest = stage->count > chain->largest ? stage->count : chain->largest;
    return status;
}

mdl_status mdl_dta_arrange(mdl_dta_chain *chain) {
    mdl_status status = MDL_OK;
    for (uint32_t s = 0; s < chain->stage_count && !status; s++) {
        mdl_pool scratch = mdl_pool_open(chain->run);
        status = order_stage(&scratch, chain, s);
        mdl_pool_close(&scratch);
    }
    for (uint32_t s = 0; s < chain->stage_count && !status; s++)
        status = ready_loops(chain, s);
    return status;
}
