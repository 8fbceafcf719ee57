/* Rows are sorted and merged as they end. Rates are coded through a hash table until there are too many. */
#include "linear/build.h"

#include <math.h>
#include <string.h>

enum { MOST_CODES = 4096, SLOT_BITS = 13, SHORT_ROW = 32, SEEN_SLOTS = 4096 };

mdl_status mdl_builder_add(mdl_builder *builder, uint32_t column, double rate) {
    if (column == builder->matrix.size || rate == 0)
        return MDL_OK;
    if (2 * builder->row_length + 2 > builder->row_room) {
        mdl_arc *row = mdl_reserve(builder->pool, builder->row, &builder->row_room,
                                   2 * builder->row_length + 32, sizeof *row);
        if (!row)
            return MDL_LIMIT;
        builder->row = row;
    }
    builder->row[builder->row_length++] = (mdl_arc){column, rate};
    return MDL_OK;
}

static size_t run_end(const mdl_arc *arcs, size_t first, size_t count) {
    size_t end = first < count ? first + 1 : count;
    while (end < count && arcs[end - 1].column <= arcs[end].column)
        end++;
    return end;
}

/* Long rows are mostly a few ascending runs, which are merged in pairs. There is room for `count` more arcs.
 */
static void merge_runs(mdl_arc *arcs, size_t count) {
    mdl_arc *merged = arcs + count;
    while (run_end(arcs, 0, count) < count) {
        for (size_t at = 0; at < count;) {
            const size_t middle = run_end(arcs, at, count), end = run_end(arcs, middle, count);
            for (size_t a = at, b = middle; at < end; at++)
                merged[at] =
                    b == end || (a < middle && arcs[a].column <= arcs[b].column) ? arcs[a++] : arcs[b++];
        }
        memcpy(arcs, merged, count * sizeof *arcs);
    }
}

static void sort_arcs(mdl_arc *arcs, size_t count) {
    if (count > SHORT_ROW) {
        merge_runs(arcs, count);
        return;
    }
    for (size_t i = 1; i < count; i++) {
        const mdl_arc arc = arcs[i];
        size_t at = i;
        for (; at > 0 && arcs[at - 1].column > arc.column; at--)
            arcs[at] = arcs[at - 1];
        arcs[at] = arc;
    }
}

static size_t merge_arcs(mdl_arc *arcs, size_t count, double *rate_error) {
    size_t kept = 0;
    for (size_t i = 0, end; i < count; i = end) {
        arcs[kept] = arcs[i];
        for (end = i + 1; end < count && arcs[end].column == arcs[i].column;)
            end++;
        if (end > i + 1) {
            long double sum = 0;
            for (size_t k = i; k < end; k++)
                sum += arcs[k].rate;
            arcs[kept].rate = (double)sum;
            *rate_error = fmax(*rate_error, MDL_ROUNDING * (1 + (double)(end - i) / 1024));
        }
        kept++;
    }
    return kept;
}

/* MDL_NONE once the table is full. A slot holds a code plus one. */
static inline uint32_t code_of(mdl_builder *builder, double rate) {
    mdl_matrix *matrix = &builder->matrix;
    uint64_t bits;
    memcpy(&bits, &rate, sizeof bits);
    size_t slot = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15U >> (64 - SLOT_BITS);
    for (; builder->code_slots[slot]; slot = (slot + 1) % (1U << SLOT_BITS))
        if (matrix->value[builder->code_slots[slot] - 1] == rate)
            return builder->code_slots[slot] - 1;
    if (matrix->code_count == MOST_CODES)
        return MDL_NONE;
    matrix->value[matrix->code_count] = rate;
    builder->code_slots[slot] = ++matrix->code_count;
    return matrix->code_count - 1;
}

static mdl_status stop_coding(mdl_builder *builder) {
    mdl_matrix *matrix = &builder->matrix;
    double *value = MDL_NEW(builder->pool, builder->arc_capacity, double);
    if (!value)
        return MDL_LIMIT;
    for (size_t arc = 0; arc < builder->arc_count; arc++)
        value[arc] = mdl_rate(matrix, arc);
    mdl_release(builder->pool, matrix->code);
    mdl_release(builder->pool, matrix->value);
    matrix->code = NULL;
    matrix->code_count = 0;
    matrix->value = value;
    builder->plain = true;
    return MDL_OK;
}

static mdl_status resize_arcs(mdl_builder *builder, size_t capacity) {
    mdl_matrix *matrix = &builder->matrix;
    uint32_t *column = mdl_resize(builder->pool, matrix->column, capacity, sizeof *column);
    if (!column)
        return MDL_LIMIT;
    matrix->column = column;
    if (builder->plain) {
        double *value = mdl_resize(builder->pool, matrix->value, capacity, sizeof *value);
        if (!value)
            return MDL_LIMIT;
        matrix->value = value;
    } else {
        uint16_t *code = mdl_resize(builder->pool, matrix->code, capacity, sizeof *code);
        if (!code)
            return MDL_LIMIT;
        matrix->code = code;
    }
    builder->arc_capacity = capacity;
    return MDL_OK;
}

static mdl_status make_room(mdl_builder *builder, size_t arcs) {
    mdl_matrix *matrix = &builder->matrix;
    size_t *start = mdl_reserve(builder->pool, matrix->start, &builder->row_capacity,
                                (size_t)matrix->size + 2, sizeof *start);
    if (!start)
        return MDL_LIMIT;
    matrix->start = start;
    if (!builder->code_slots) {
        builder->code_slots = MDL_NEW(builder->pool, (1U << SLOT_BITS) + SEEN_SLOTS, uint32_t);
        matrix->value = MDL_NEW(builder->pool, MOST_CODES, double);
        if (!builder->code_slots || !matrix->value)
            return MDL_LIMIT;
    }
    const size_t needed = builder->arc_count + arcs;
    return needed <= builder->arc_capacity ? MDL_OK : resize_arcs(builder, needed + needed / 2 + 64);
}

mdl_status mdl_builder_end_row(mdl_builder *builder) {
    mdl_matrix *matrix = &builder->matrix;
    sort_arcs(builder->row, builder->row_length);
    const size_t count = merge_arcs(builder->row, builder->row_length, &matrix->rate_error);
    builder->row_length = 0;
    if (make_room(builder, count))
        return MDL_LIMIT;
    for (size_t i = 0; i < count; i++) {
        const uint32_t code = builder->plain ? 0 : code_of(builder, builder->row[i].rate);
        if (code == MDL_NONE && stop_coding(builder))
            return MDL_LIMIT;
        if (builder->plain)
            matrix->value[builder->arc_count] = builder->row[i].rate;
        else
            matrix->code[builder->arc_count] = (uint16_t)code;
        matrix->column[builder->arc_count++] = builder->row[i].column;
    }
    matrix->start[++matrix->size] = builder->arc_count;
    return MDL_OK;
}

/* Whether the row could be stored as it is. `seen` holds, by the low bits of a column, the last row with one.
 */
static inline bool append_plain_row(mdl_builder *builder, const uint32_t *columns, const mdl_firing *firings,
                                    uint32_t length) {
    mdl_matrix *matrix = &builder->matrix;
    uint32_t *seen = builder->code_slots + (1U << SLOT_BITS), *column = matrix->column + builder->arc_count;
    const uint32_t stamp = matrix->size + 1;
    bool suspect = false;
    seen[matrix->size % SEEN_SLOTS] = stamp;
    for (uint32_t k = 0; k < length; k++) {
        suspect |= seen[columns[k] % SEEN_SLOTS] == stamp;
        seen[columns[k] % SEEN_SLOTS] = stamp;
        column[k] = columns[k];
        if (builder->plain) {
            matrix->value[builder->arc_count + k] = firings[k].rate;
        } else {
            const uint32_t code = code_of(builder, firings[k].rate);
            matrix->code[builder->arc_count + k] = (uint16_t)code;
            suspect |= code == MDL_NONE;
        }
    }
    if (!suspect)
        matrix->start[++matrix->size] = builder->arc_count += length;
    return !suspect;
}

mdl_status mdl_builder_add_rows(mdl_builder *builder, const uint32_t *lengths, size_t rows,
                                const uint32_t *columns, const mdl_firing *firings) {
    for (size_t i = 0; i < rows; columns += lengths[i], firings += lengths[i], i++) {
        const bool room = builder->arc_count + lengths[i] < builder->arc_capacity &&
                          (size_t)builder->matrix.size + 2 <= builder->row_capacity;
        if (room && append_plain_row(builder, columns, firings, lengths[i]))
            continue;
        for (uint32_t k = 0; k < lengths[i]; k++)
            if (mdl_builder_add(builder, columns[k], firings[k].rate))
                return MDL_LIMIT;
        if (mdl_builder_end_row(builder))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

mdl_status mdl_builder_finish(mdl_builder *builder, mdl_matrix *matrix) {
    if (make_room(builder, 0) || resize_arcs(builder, builder->arc_count))
        return MDL_LIMIT;
    mdl_release(builder->pool, builder->code_slots);
    mdl_release(builder->pool, builder->row);
    *matrix = builder->matrix;
    *builder = mdl_builder_open(builder->pool);
    return MDL_OK;
}

mdl_status mdl_transpose(mdl_pool *pool, const mdl_matrix *rates, mdl_matrix *transposed) {
    const size_t arcs = rates->start[rates->size];
    mdl_matrix result = *rates;
    result.start = MDL_NEW(pool, (size_t)rates->size + 2, size_t);
    result.column = MDL_NEW(pool, arcs, uint32_t);
    result.code = rates->code ? MDL_NEW(pool, arcs, uint16_t) : NULL;
    result.value = MDL_NEW(pool, rates->code ? rates->code_count : arcs, double);
    if (!result.start || !result.column || !result.value || (rates->code && !result.code))
        return MDL_LIMIT;
    if (rates->code && rates->code_count)
        memcpy(result.value, rates->value, rates->code_count * sizeof(double));

    /* start[j + 1] is the cursor of row j, and ends as the start of the next. */
    for (size_t arc = 0; arc < arcs; arc++)
        result.start[(size_t)rates->column[arc] + 2]++;
    for (size_t j = 0; j < rates->size; j++)
        result.start[j + 2] += result.start[j + 1];
    for (uint32_t i = 0; i < rates->size; i++)
        for (size_t arc = rates->start[i]; arc < rates->start[i + 1]; arc++) {
            const size_t at = result.start[(size_t)rates->column[arc] + 1]++;
            result.column[at] = i;
            if (rates->code)
                result.code[at] = rates->code[arc];
            else
                result.value[at] = rates->value[arc];
        }
    *transposed = result;
    return MDL_OK;
}

double mdl_exit_rate(const mdl_matrix *rates, uint32_t state) {
    /* Kahan's compensation, for rows of any length. */
    double sum = 0, lost = 0;
    for (size_t arc = rates->start[state]; arc < rates->start[state + 1]; arc++) {
        const double term = mdl_rate(rates, arc) - lost, next = sum + term;
        lost = (next - sum) - term;
        sum = next;
    }
    return sum;
}
