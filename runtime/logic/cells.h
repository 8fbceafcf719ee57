/* The values of a formula: one for each state, or a single one, each with its error and what the graph shows.
 */
#ifndef MDL_LOGIC_CELLS_H
#define MDL_LOGIC_CELLS_H

#include "markov/estimate.h"

/* What is known of a true value, however wide its error. */
enum {
    MDL_NOT_NEGATIVE = 1,
    MDL_NOT_ZERO = 2,
    MDL_NOT_ABOVE_ONE = 4,
    MDL_NOT_ONE = 8,
    MDL_WITHIN_UNIT = MDL_NOT_NEGATIVE | MDL_NOT_ABOVE_ONE
};

/* An infinite value has the error 0, and a truth that is undecided is a half with the error of a half. */
typedef struct mdl_cell {
    double value, error;
    unsigned known;
} mdl_cell;

#define MDL_UNKNOWN_CELL ((mdl_cell){0, INFINITY, 0})

typedef struct mdl_cells {
    uint32_t count;
    double *value, *error; /* `error` and `known` are NULL where all are exact */
    uint8_t *known;
    double size; /* of the terms that may have cancelled */
    mdl_origin origin;
} mdl_cells;

mdl_status mdl_cells_open(mdl_pool *pool, uint32_t count, mdl_cells *cells);

/* A single cell stands for every state. */
mdl_cell mdl_cell_at(const mdl_cells *cells, uint32_t state);
void mdl_cell_put(mdl_cells *cells, uint32_t state, mdl_cell cell);

bool mdl_cells_exact(const mdl_cells *cells);

/* The origin of what is formed from two: it keeps a method other than the graph, if either has one. */
mdl_origin mdl_origin_of_both(mdl_origin one, mdl_origin other);

/* A cell that holds whatever either holds, and all between. */
mdl_cell mdl_cell_hull(mdl_cell one, mdl_cell other);

/* An operator from MDL_FORMULA_AND to MDL_FORMULA_POWER. `kind` is that of the operands' errors. */
mdl_cell mdl_cell_combine(mdl_formula_kind operation, mdl_cell left, mdl_cell right, mdl_error_kind kind);

mdl_cell mdl_cell_floor(mdl_cell cell, mdl_error_kind kind);
mdl_cell mdl_cell_log(mdl_cell cell);

/* The expectation of the cells under a start. */
mdl_cell mdl_cells_under(const mdl_cells *cells, const mdl_probabilities *start);

#endif
