/* Building a matrix row by row. */
#ifndef MDL_LINEAR_BUILD_H
#define MDL_LINEAR_BUILD_H

#include <string.h>

#include "linear/matrix.h"

typedef struct mdl_arc {
    uint32_t column;
    double rate;
} mdl_arc;

/* The distinct rates that have a code, and a hash table of those codes, each plus one. */
typedef struct mdl_rate_codes {
    double *rates;
    uint16_t *slots;
} mdl_rate_codes;

enum { MDL_CODE_SLOT_BITS = 13 };

/* The rate's slot, or the empty one where it belongs. */
static inline uint16_t *mdl_code_slot(mdl_rate_codes codes, double rate) {
    uint64_t bits;
    memcpy(&bits, &rate, sizeof bits);
    size_t at = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15U >> (64 - MDL_CODE_SLOT_BITS);
    while (codes.slots[at] && codes.rates[codes.slots[at] - 1] != rate)
        at = (at + 1) % (1U << MDL_CODE_SLOT_BITS);
    return codes.slots + at;
}

/* The fields are the builder's own, but for matrix.size, which counts the rows that have ended. */
typedef struct mdl_builder {
    mdl_pool *pool;
    mdl_matrix matrix;
    size_t arc_count, arc_capacity, row_capacity;
    mdl_rate_codes codes;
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

/* For linear/tranche.h: making room for more rows and arcs; and giving a rate its code, unless that is one
 * too many and the builder becomes plain. */
mdl_status mdl_builder_reserve(mdl_builder *builder, size_t rows, size_t arcs);
mdl_status mdl_builder_code(mdl_builder *builder, double rate, uint16_t *code);

/* Frees the rows so far, and leaves the builder empty. */
void mdl_builder_discard(mdl_builder *builder);

/* Hands over the rows that have ended. rate_error allows for the summing of
 * duplicates: add the error of the rates themselves to it. */
mdl_status mdl_builder_finish(mdl_builder *builder, mdl_matrix *matrix);

/* The sum of a row, to within two roundings. */
double mdl_exit_rate(const mdl_matrix *rates, uint32_t state);

#endif
