/* Rows are sorted and merged as they end. Rates are coded through a hash table until there are too many. */
#include "linear/build.h"

#include <math.h>
#include <string.h>

enum { MOST_CODES = 4096, SHORT_ROW = 32 };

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

static mdl_status stop_coding(mdl_builder *builder) {
    mdl_matrix *matrix = &builder->matrix;
    double *value = MDL_NEW(builder->pool, builder->arc_capacity, double);
    if (!value)
        return MDL_LIMIT;
    for (size_t arc = 0; arc < builder->arc_count; arc++)
        value[arc] = mdl_rate(matrix, arc);
    mdl_release(builder->pool, matrix->code);
    memset(builder->codes.slots, 0, sizeof *builder->codes.slots << MDL_CODE_SLOT_BITS);
    matrix->code = NULL;
    matrix->code_count = 0;
    matrix->value = value;
    builder->plain = true;
    return MDL_OK;
}

mdl_status mdl_builder_code(mdl_builder *builder, double rate, uint16_t *code) {
    uint16_t *slot = mdl_code_slot(builder->codes, rate);
    if (!*slot && builder->matrix.code_count == MOST_CODES)
        return stop_coding(builder);
    if (!*slot) {
        builder->codes.rates[builder->matrix.code_count++] = rate;
        *slot = (uint16_t)builder->matrix.code_count;
    }
    *code = (uint16_t)(*slot - 1);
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

mdl_status mdl_builder_reserve(mdl_builder *builder, size_t rows, size_t arcs) {
    mdl_matrix *matrix = &builder->matrix;
    size_t *start = mdl_reserve(builder->pool, matrix->start, &builder->row_capacity, matrix->size + rows + 1,
                                sizeof *start);
    if (!start)
        return MDL_LIMIT;
    matrix->start = start;
    if (!matrix->value) {
        builder->codes.slots = MDL_NEW(builder->pool, 1U << MDL_CODE_SLOT_BITS, uint16_t);
        matrix->value = builder->codes.rates =
            builder->codes.slots ? MDL_NEW(builder->pool, MOST_CODES, double) : NULL;
        if (!matrix->value)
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
    if (mdl_builder_reserve(builder, 1, count))
        return MDL_LIMIT;
    for (size_t i = 0; i < count; i++) {
        uint16_t code = 0;
        if (!builder->plain && mdl_builder_code(builder, builder->row[i].rate, &code))
            return MDL_LIMIT;
        if (builder->plain)
            matrix->value[builder->arc_count] = builder->row[i].rate;
        else
            matrix->code[builder->arc_count] = code;
        matrix->column[builder->arc_count++] = builder->row[i].column;
    }
    matrix->start[++matrix->size] = builder->arc_count;
    return MDL_OK;
}

static void release_scratch(mdl_builder *builder) {
    mdl_release(builder->pool, builder->plain ? builder->codes.rates : NULL);
    mdl_release(builder->pool, builder->codes.slots);
    mdl_release(builder->pool, builder->row);
    *builder = mdl_builder_open(builder->pool);
}

mdl_status mdl_builder_finish(mdl_builder *builder, mdl_matrix *matrix) {
    if (mdl_builder_reserve(builder, 1, 0) || resize_arcs(builder, builder->arc_count))
        return MDL_LIMIT;
    size_t *start =
        mdl_resize(builder->pool, builder->matrix.start, (size_t)builder->matrix.size + 2, sizeof *start);
    if (!start)
        return MDL_LIMIT;
    *matrix = builder->matrix;
    matrix->start = start;
    release_scratch(builder);
    return MDL_OK;
}

void mdl_builder_discard(mdl_builder *builder) {
    mdl_release(builder->pool, builder->matrix.start);
    mdl_release(builder->pool, builder->matrix.column);
    mdl_release(builder->pool, builder->matrix.code);
    mdl_release(builder->pool, builder->matrix.value);
    release_scratch(builder);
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
