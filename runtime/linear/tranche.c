/* Most rows have no two arcs to one column, and go in as they are. The others are merged through a hash
 * table.
 */
#include "linear/tranche.h"

#include <math.h>
#include <string.h>

enum { SEEN_SLOTS = 4096, PAGE_COLUMNS = 1024 };

typedef struct mdl_uncoded {
    size_t arc;
    double rate;
} uncoded;

/* The arcs of a row to one column. */
typedef struct mdl_merged {
    long double rate;
    uint32_t column, count;
} merged;

void mdl_tranche_begin(mdl_tranche *tranche, uint32_t first_row) {
    tranche->first_row = first_row;
    tranche->row_count = 0;
    tranche->arc_count = tranche->uncoded_count = 0;
    tranche->rate_error = 0;
}

static mdl_status make_room(mdl_tranche *tranche, uint32_t rows, size_t arcs) {
    if (!tranche->seen && !(tranche->seen = MDL_NEW(tranche->pool, SEEN_SLOTS, uint32_t)))
        return MDL_LIMIT;
    size_t *ends = mdl_reserve(tranche->pool, tranche->ends, &tranche->row_capacity,
                               (size_t)tranche->row_count + rows, sizeof *ends);
    if (!ends)
        return MDL_LIMIT;
    tranche->ends = ends;
    uncoded *list = mdl_reserve(tranche->pool, tranche->uncoded, &tranche->uncoded_capacity,
                                tranche->uncoded_count + arcs, sizeof *list);
    if (!list)
        return MDL_LIMIT;
    tranche->uncoded = list;
    if (tranche->arc_count + arcs < tranche->arc_capacity)
        return MDL_OK;
    const size_t capacity = 2 * (tranche->arc_count + arcs) + 1;
    uint32_t *columns = mdl_resize(tranche->pool, tranche->columns, capacity, sizeof *columns);
    tranche->columns = columns ? columns : tranche->columns;
    uint16_t *codes = columns ? mdl_resize(tranche->pool, tranche->codes, capacity, sizeof *codes) : NULL;
    if (!codes)
        return MDL_LIMIT;
    tranche->codes = codes;
    tranche->arc_capacity = capacity;
    return MDL_OK;
}

static inline uint16_t code_or_defer(mdl_tranche *tranche, mdl_rate_codes codes, size_t arc, double rate) {
    const uint32_t number = *mdl_code_slot(codes, rate);
    if (__builtin_expect(number != 0, 1))
        return (uint16_t)(number - 1);
    tranche->uncoded[tranche->uncoded_count++] = (uncoded){arc, rate};
    return 0;
}

static merged *slot_of(merged *table, uint32_t bits, uint32_t column) {
    size_t at = column * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits);
    while (table[at].count && table[at].column != column)
        at = (at + 1) & (((size_t)1 << bits) - 1);
    return table + at;
}

static mdl_status merge_row(mdl_tranche *tranche, mdl_rate_codes codes, const uint32_t *columns,
                            const mdl_firing *firings, uint32_t length) {
    const uint32_t bits = 33 - (uint32_t)__builtin_clz(length), row = tranche->first_row + tranche->row_count;
    merged *table = mdl_reserve(tranche->pool, tranche->merged, &tranche->merged_capacity, (size_t)1 << bits,
                                sizeof *table);
    if (!table)
        return MDL_LIMIT;
    tranche->merged = memset(table, 0, sizeof *table << bits);
    const size_t first = tranche->arc_count;
    for (uint32_t k = 0; k < length; k++) {
        if (columns[k] == row)
            continue;
        merged *arc = slot_of(table, bits, columns[k]);
        if (!arc->count++)
            arc->column = tranche->columns[tranche->arc_count++] = columns[k];
        arc->rate += firings[k].rate;
    }
    for (size_t at = first; at < tranche->arc_count; at++) {
        const merged *arc = slot_of(table, bits, tranche->columns[at]);
        tranche->codes[at] = code_or_defer(tranche, codes, at, (double)arc->rate);
        if (arc->count > 1)
            tranche->rate_error = fmax(tranche->rate_error, MDL_ROUNDING * (1 + arc->count / 1024.0));
    }
    return MDL_OK;
}

/* Adds the row but for its self-loops, unless two of its arcs might have one column. */
static inline bool add_plain_row(mdl_tranche *tranche, mdl_rate_codes codes, const uint32_t *columns,
                                 const mdl_firing *firings, uint32_t length) {
    const uint32_t row = tranche->first_row + tranche->row_count;
    const size_t uncoded_before = tranche->uncoded_count;
    uint32_t *const seen = tranche->seen, *const to_columns = tranche->columns;
    uint16_t *const to_codes = tranche->codes;
    size_t at = tranche->arc_count;
    bool suspect = false;
    for (uint32_t k = 0; k < length; k++) {
        const uint32_t column = columns[k];
        if (column == row)
            continue;
        suspect |= seen[column % SEEN_SLOTS] == row + 1;
        seen[column % SEEN_SLOTS] = row + 1;
        to_columns[at] = column;
        to_codes[at] = code_or_defer(tranche, codes, at, firings[k].rate);
        at++;
    }
    if (suspect)
        tranche->uncoded_count = uncoded_before;
    else
        tranche->arc_count = at;
    return !suspect;
}

mdl_status mdl_tranche_add_rows(mdl_tranche *tranche, const mdl_builder *builder, const uint32_t *lengths,
                                uint32_t rows, const uint32_t *columns, const mdl_firing *firings,
                                size_t count) {
    if (make_room(tranche, rows, count))
        return MDL_LIMIT;
    const mdl_rate_codes codes = builder->codes;
    for (uint32_t i = 0; i < rows; columns += lengths[i], firings += lengths[i], i++) {
        if (!add_plain_row(tranche, codes, columns, firings, lengths[i]) &&
            merge_row(tranche, codes, columns, firings, lengths[i]))
            return MDL_LIMIT;
        tranche->ends[tranche->row_count++] = tranche->arc_count;
    }
    return MDL_OK;
}

mdl_status mdl_tranche_place(mdl_tranche *tranche, mdl_builder *builder) {
    if (mdl_builder_reserve(builder, tranche->row_count, tranche->arc_count))
        return MDL_LIMIT;
    for (size_t i = 0; i < tranche->uncoded_count && !builder->plain; i++)
        if (mdl_builder_code(builder, tranche->uncoded[i].rate, &tranche->codes[tranche->uncoded[i].arc]))
            return MDL_LIMIT;
    tranche->first_arc = builder->arc_count;
    builder->arc_count += tranche->arc_count;
    builder->matrix.size += tranche->row_count;
    builder->matrix.rate_error = fmax(builder->matrix.rate_error, tranche->rate_error);
    return MDL_OK;
}

void mdl_tranche_fill(const mdl_tranche *tranche, const mdl_builder *builder) {
    const mdl_matrix *matrix = &builder->matrix;
    const size_t count = tranche->arc_count, first = tranche->first_arc;
    size_t *start = matrix->start + tranche->first_row + 1;
    for (uint32_t i = 0; i < tranche->row_count; i++)
        start[i] = first + tranche->ends[i];
    if (!count)
        return;
    for (size_t arc = 0; arc < count; arc += PAGE_COLUMNS)
        matrix->column[first + arc] = 0;
    if (!builder->plain) {
        memcpy(matrix->code + first, tranche->codes, count * sizeof *tranche->codes);
        return;
    }
    for (size_t arc = 0; arc < count; arc++)
        matrix->value[first + arc] = builder->codes.rates[tranche->codes[arc]];
    for (size_t i = 0; i < tranche->uncoded_count; i++)
        matrix->value[first + tranche->uncoded[i].arc] = tranche->uncoded[i].rate;
}

void mdl_renumber(const uint32_t *columns, size_t count, uint32_t provisional, const uint32_t *numbers,
                  uint32_t *to) {
    for (size_t k = 0; k < count; k++) {
        const uint32_t column = columns[k], is_new = -(uint32_t)(column >= provisional);
        to[k] = (column & ~is_new) | (numbers[(column - provisional) & is_new] & is_new);
    }
}

void mdl_tranche_fill_columns(const mdl_tranche *tranche, const mdl_builder *builder, uint32_t provisional,
                              const uint32_t *numbers) {
    if (!tranche->arc_count)
        return;
    uint32_t *to = builder->matrix.column + tranche->first_arc;
    if (numbers)
        mdl_renumber(tranche->columns, tranche->arc_count, provisional, numbers, to);
    else
        memcpy(to, tranche->columns, tranche->arc_count * sizeof *to);
}
