/* Building a matrix row by row, and turning one round. */
#ifndef MDL_LINEAR_BUILD_H
#define MDL_LINEAR_BUILD_H

#include "linear/matrix.h"

typedef struct mdl_arc {
    uint32_t column;
    double rate;
} mdl_arc;

/* The fields are the builder's own, but for matrix.size, which counts the rows that have ended. */
typedef struct mdl_builder {
    mdl_pool *pool;
    mdl_matrix matrix;
    size_t arc_count, arc_capacity, row_capacity;
    uint32_t *code_slots;
    bool plain; /* too many distinct rates to code them */
    mdl_arc *row;
    size_t row_length, row_room;
} mdl_builder;

static inline mdl_builder mdl_builder_open(mdl_pool *pool) {
    return (mdl_builder){.pool = pool};
}

/* Adds to the row at hand. The rate is finite and not negative. Self-loops and rates of 0 are dropped, and
 * arcs to one column are summed. The column's own row may come later. */
mdl_status mdl_builder_add(mdl_builder *builder, uint32_t column, double rate);
mdl_status mdl_builder_end_row(mdl_builder *builder);

/* Adds and ends whole rows at once, several times faster. Their arcs follow one another, and their rates are
 * positive. These rows are not sorted. */
mdl_status mdl_builder_add_rows(mdl_builder *builder, const uint32_t *lengths, size_t rows,
                                const uint32_t *columns, const mdl_firing *firings);

/* Hands over the rows that have ended. rate_error allows for the summing of
 * duplicates: add the error of the rates themselves to it. */
mdl_status mdl_builder_finish(mdl_builder *builder, mdl_matrix *matrix);

/* Row j of the result lists the arcs into j, sorted by their source. */
mdl_status mdl_transpose(mdl_pool *pool, const mdl_matrix *rates, mdl_matrix *transposed);

/* The sum of a row, to within two roundings. */
double mdl_exit_rate(const mdl_matrix *rates, uint32_t state);

#endif
