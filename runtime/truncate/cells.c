/* Encloses the reachable states, by abstract interpretation.
 *
 * A drift condition often fails in states that the model never enters, such as an idle server beside a long
 * queue. So there is one cell for each phase and each set of variables that are 0, and it grows until it
 * holds all that the cells lead to. An upper end that keeps growing jumps to the model's next threshold, or
 * to infinity.
 */
#include <stdlib.h>
#include <string.h>

#include "truncate/cover.h"

#include "core/whole.h"

enum { MAX_CELLS = 20000, MAX_PATTERNED = 6, FREE_WIDENINGS = 2, MAX_WIDENINGS = 24, MAX_STRIDE = 1 << 16 };

typedef struct finder {
    mdl_study *study;
    mdl_store keys; /* of the cells: a phase and a pattern of zeros */
    mdl_cell image; /* states about to be added */
    mdl_status status;
    bool full;
} finder;

static const uint64_t *phase_key(mdl_study *study, const int64_t *values) {
    const mdl_layout *layout = &study->probe.layout;
    memset(study->probe.state, 0, layout->words * sizeof(uint64_t));
    for (uint32_t i = 0; i < study->width; i++)
        if (!study->run->model->variables[i].unbounded)
            mdl_field_put(&layout->fields[i], study->probe.state, values[i]);
    return study->probe.state;
}

uint32_t mdl_phase_of(mdl_study *study, const int64_t *values) {
    return study->size == study->width ? 0 : mdl_store_find(&study->cells.phases, phase_key(study, values));
}

static int64_t widen(const mdl_study *study, mdl_cell *cell, int64_t high) {
    if (++cell->widenings <= FREE_WIDENINGS)
        return high;
    for (size_t k = 0; k < study->threshold_count && cell->widenings < MAX_WIDENINGS; k++) {
        const int64_t threshold = (int64_t)study->thresholds[k];
        if (threshold + 1 >= high)
            return threshold - 1 > high ? threshold - 1 : high;
    }
    return MDL_ENDLESS;
}

static void join(const mdl_study *study, mdl_cell *cell, uint32_t i, int64_t low, int64_t high,
                 int64_t stride) {
    int64_t *own_low = &cell->low[study->axis[i]];
    stride = mdl_common_divisor(mdl_common_divisor(stride, cell->stride[i]), llabs(low - *own_low));
    stride = stride > MAX_STRIDE ? 1 : stride;
    cell->waiting |= low < *own_low || high > cell->high[i] || stride != cell->stride[i];
    cell->stride[i] = stride;
    if (low < *own_low)
        *own_low = low;
    if (high > cell->high[i])
        cell->high[i] = widen(study, cell, high);
}

static mdl_status find_cell(finder *f, uint32_t zeros, mdl_cell **cell, bool *fresh) {
    mdl_study *study = f->study;
    mdl_cells *cells = &study->cells;
    uint32_t phase, index;
    mdl_status status = mdl_store_add(&cells->phases, phase_key(study, f->image.low), 1, &phase);
    const uint64_t key = (uint64_t)phase << 32 | zeros;
    status = status ? status : mdl_store_add(&f->keys, &key, 1, &index);
    if (status)
        return status;
    *fresh = index == cells->count;
    if (*fresh) {
        mdl_cell *items = mdl_reserve(study->pool, cells->items, &cells->capacity, index + 1, sizeof *items);
        int64_t *low = MDL_NEW(study->pool, study->width, int64_t);
        if (!items || !low)
            return MDL_LIMIT;
        cells->items = items;
        items[cells->count++] = (mdl_cell){memcpy(low, f->image.low, study->width * sizeof *low),
                                           .phase = phase, .waiting = true};
        f->full |= cells->count >= MAX_CELLS;
    }
    *cell = &cells->items[index];
    return MDL_OK;
}

/* Adds the image's states in which just the variables of `zeros` are 0, or all its states if cells have no
 * patterns. */
static mdl_status add_pattern(finder *f, uint32_t zeros) {
    const mdl_study *study = f->study;
    int64_t low[MDL_MAX_UNBOUNDED];
    for (uint32_t i = 0; i < study->size; i++) {
        low[i] = f->image.low[study->axis[i]];
        if (zeros >> i & 1 ? low[i] > 0 : study->size <= MAX_PATTERNED && f->image.high[i] == 0)
            return MDL_OK;
        if (!(zeros >> i & 1) && study->size <= MAX_PATTERNED && low[i] == 0)
            low[i] = f->image.stride[i];
    }
    mdl_cell *cell;
    bool fresh;
    const mdl_status status = find_cell(f, zeros, &cell, &fresh);
    for (uint32_t i = 0; !status && i < study->size; i++) {
        const int64_t high = zeros >> i & 1 ? 0 : f->image.high[i];
        if (fresh) {
            cell->low[study->axis[i]] = low[i];
            cell->high[i] = high;
        }
        join(study, cell, i, low[i], high, high > low[i] ? f->image.stride[i] : 0);
    }
    return status;
}

static mdl_status add_image(finder *f) {
    const uint32_t patterns = f->study->size <= MAX_PATTERNED ? 1U << f->study->size : 1;
    mdl_status status = MDL_OK;
    for (uint32_t zeros = 0; zeros < patterns && !status && !f->full; zeros++)
        status = add_pattern(f, zeros);
    return status;
}

static mdl_status add_states(finder *f, const int64_t *values, size_t count) {
    const mdl_study *study = f->study;
    mdl_status status = MDL_OK;
    for (size_t k = 0; k < count && !status; k++) {
        memcpy(f->image.low, values + k * study->width, study->width * sizeof(int64_t));
        for (uint32_t i = 0; i < study->size; i++)
            f->image.high[i] = f->image.low[study->axis[i]];
        status = add_image(f);
    }
    return status;
}

static mdl_status add_moves(finder *f) {
    return add_states(f, f->study->probe.next, f->study->probe.count);
}

static mdl_status follow_state(void *context, const int64_t *values, bool visit, bool *holds) {
    finder *f = context;
    bool valid;
    (void)visit;
    *holds = true;
    const mdl_status status = mdl_probe_moves(&f->study->probe, values, &valid);
    return status ? status : add_moves(f);
}

/* Sets variable i of the image to the values of `next` that are not negative. False if there are none. */
static bool enclose(finder *f, uint32_t i, mdl_poly next) {
    const mdl_span range = mdl_algebra_range(&f->study->algebra, mdl_fraction_of(next));
    const bool whole = mdl_poly_is_whole(next);
    int64_t stride = !whole;
    for (uint32_t k = 0; whole && k < next.count; k++)
        if (next.terms[k].powers)
            stride = mdl_common_divisor(llabs((int64_t)next.terms[k].factor.low), stride);
    int64_t low = (int64_t)fmin(fmax(0, ceil(range.low)), 0x1p40);
    if (whole && stride)
        low += (((int64_t)mdl_poly_constant_term(next).low - low) % stride + stride) % stride;
    f->image.low[f->study->axis[i]] = low;
    f->image.high[i] = range.high > 0x1p40 ? MDL_ENDLESS : (int64_t)floor(fmax(-1, range.high));
    f->image.stride[i] = stride || range.high < 0x1p40 ? stride : 1;
    return f->image.high[i] >= low;
}

static mdl_poly follow_region(void *context, const mdl_poly *state, const mdl_poly *unbounded) {
    finder *f = context;
    mdl_study *study = f->study;
    (void)unbounded;
    mdl_find_outcomes(&study->outcomes, state);
    for (uint32_t k = 0; k < study->outcomes.count && !mdl_algebra_failed(&study->algebra) && !f->status;
         k++) {
        const mdl_outcome *outcome = &study->outcomes.items[k];
        bool possible = !(mdl_algebra_range(&study->algebra, outcome->rate).high <= 0);
        for (uint32_t i = 0; i < study->width; i++)
            f->image.low[i] = (int64_t)mdl_poly_constant_term(outcome->next[i]).low;
        for (uint32_t i = 0; possible && i < study->size; i++)
            possible = enclose(f, i, outcome->next[study->axis[i]]);
        f->status = possible ? add_image(f) : MDL_OK;
    }
    return (mdl_poly){0};
}

/* Works on a copy, since following a cell may change it or move it. */
static mdl_status follow_cell(finder *f, size_t index, int64_t *room) {
    mdl_study *study = f->study;
    const mdl_claim claim = {f, follow_region, follow_state, "enclosing the reachable states", 0};
    study->cells.items[index].waiting = false;
    mdl_cell cell = study->cells.items[index];
    cell.low = memcpy(room, cell.low, study->width * sizeof *room);
    mdl_cover cover = {.verdict = MDL_UNDECIDED};
    mdl_status status = study->cells.proved ? mdl_cover_cell(study, &claim, &cell, &cover) : MDL_OK;
    if (!status && cover.verdict != MDL_PROVED) {
        study->cells.proved = false;
        cover = (mdl_cover){.by_samples = true};
        status = mdl_cover_cell(study, &claim, &cell, &cover);
    }
    return status ? status : f->status;
}

static mdl_status find_ranges(mdl_study *study) {
    mdl_span *ranges = study->cells.ranges = MDL_NEW(study->pool, study->width, mdl_span);
    for (size_t k = 0; ranges && k < study->cells.count; k++)
        for (uint32_t i = 0; i < study->width; i++) {
            const double value = (double)study->cells.items[k].low[i];
            ranges[i] =
                k ? (mdl_span){fmin(ranges[i].low, value), fmax(ranges[i].high, value)} : mdl_span_of(value);
        }
    return ranges ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_find_cells(mdl_study *study) {
    if (study->cells.count)
        return MDL_OK;
    mdl_pool scratch = mdl_pool_open(study->run);
    int64_t *room = MDL_NEW(&scratch, 2 * (size_t)study->width, int64_t);
    finder f = {study, .image.low = room};
    mdl_status status = room ? mdl_store_open(&scratch, 1, &f.keys) : MDL_LIMIT;
    status = status ? status : mdl_store_open(study->pool, study->probe.layout.words, &study->cells.phases);
    status = status ? status : mdl_probe_start(&study->probe);
    status = status                ? status
             : study->starts.count ? add_states(&f, study->starts.values, study->starts.count)
                                   : add_moves(&f);
    study->cells.proved = true;
    for (bool busy = true; busy && !status && !f.full;) {
        busy = false;
        for (size_t k = 0; k < study->cells.count && !status && !f.full; k++)
            if (study->cells.items[k].waiting) {
                busy = true;
                status = follow_cell(&f, k, room + study->width);
            }
    }
    study->cells.proved &= !f.full;
    mdl_pool_close(&scratch);
    return status ? status : find_ranges(study);
}
