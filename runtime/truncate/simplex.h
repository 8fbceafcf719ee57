/* A linear program with few unknowns and many constraints: minimise cost . x over x >= 0 with A x >= demand,
 * where every cost is positive. Its answer is only a proposal, which a proof must confirm. */
#ifndef MDL_TRUNCATE_SIMPLEX_H
#define MDL_TRUNCATE_SIMPLEX_H

#include "core/memory.h"

typedef struct mdl_program_entry {
    uint32_t column;
    double value;
} mdl_program_entry;

typedef struct mdl_program_row {
    size_t start, end;
    double demand;
} mdl_program_row;

/* All zeros but for the pool and the number of columns is a program without rows. */
typedef struct mdl_program {
    mdl_pool *pool;
    uint32_t columns;
    mdl_program_row *rows;
    mdl_program_entry *entries;
    size_t row_count, row_capacity, entry_count, entry_capacity;
} mdl_program;

mdl_status mdl_program_add_row(mdl_program *program, const double *row, double demand);

/* `solved` is false if there is no solution, or none was found within the budget, from which its
 * multiplications are taken. */
mdl_status mdl_program_solve(const mdl_program *program, const double *cost, double *budget, double *x,
                             bool *solved);

#endif
