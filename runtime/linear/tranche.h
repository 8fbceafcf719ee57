/* Rows that one thread forms apart from the matrix, so that threads can build one together. Each adds rows to
 * its own tranche; then one thread places the tranches in order; then each fills its place. The matrix does
 * not depend on how the rows were shared out. */
#ifndef MDL_LINEAR_TRANCHE_H
#define MDL_LINEAR_TRANCHE_H

#include "linear/build.h"

/* The fields are the tranche's own. All zeros but for the pool is an empty one. */
typedef struct mdl_tranche {
    mdl_pool *pool;
    uint32_t first_row, row_count;
    size_t first_arc, arc_count, row_capacity, arc_capacity;
    size_t *ends;
    uint32_t *columns;
    uint16_t *codes;
    struct mdl_uncoded *uncoded; /* the arcs whose rates had no code yet */
    size_t uncoded_count, uncoded_capacity;
    double rate_error;
    uint32_t *seen; /* by the low bits of a column: the last row that had one, plus one */
    struct mdl_merged *merged;
    size_t merged_capacity;
} mdl_tranche;

/* Empties the tranche, for the rows from `first_row` on. */
void mdl_tranche_begin(mdl_tranche *tranche, uint32_t first_row);

/* The rows' `count` arcs follow one another, and their rates are positive. Self-loops are dropped, and arcs
 * to one column are summed in the place of the first. It only reads the builder. */
mdl_status mdl_tranche_add_rows(mdl_tranche *tranche, const mdl_builder *builder, const uint32_t *lengths,
                                uint32_t rows, const uint32_t *columns, const mdl_firing *firings,
                                size_t count);

/* Ends the tranche's rows in the builder, whose next they must be, and leaves their contents to
 * mdl_tranche_fill. */
mdl_status mdl_tranche_place(mdl_tranche *tranche, mdl_builder *builder);

/* Copies columns, of which each c from `provisional` on becomes numbers[c - provisional]. There is a
 * numbers[0].
 */
void mdl_renumber(const uint32_t *columns, size_t count, uint32_t provisional, const uint32_t *numbers,
                  uint32_t *to);

/* Fills in all but the columns, whose memory it touches: the system's work of providing that is then done. */
void mdl_tranche_fill(const mdl_tranche *tranche, const mdl_builder *builder);

/* They are renumbered, unless `numbers` is NULL. */
void mdl_tranche_fill_columns(const mdl_tranche *tranche, const mdl_builder *builder, uint32_t provisional,
                              const uint32_t *numbers);

#endif
