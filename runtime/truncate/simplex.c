/* The revised simplex method on the dual: maximise demand . u over u >= 0 with A' u <= cost. The origin is
 * feasible, the basis is as small as x, and x is the vector of prices. Each step brings in the constraint
 * that x violates most. */
#include "truncate/simplex.h"

#include <math.h>

static const double violation_tolerance = 1e-11, pivot_tolerance = 1e-10;

typedef struct basis {
    uint32_t size;
    double *inverse, *level, *gain; /* the basic variables' values, and their demands */
    double *direction;
} basis;

mdl_status mdl_program_add_row(mdl_program *program, const double *row, double demand) {
    double largest = fabs(demand), sum = demand;
    for (uint32_t j = 0; j < program->columns; j++) {
        largest = fmax(largest, fabs(row[j]));
        sum += row[j];
    }
    if (largest == 0 || !isfinite(sum))
        return MDL_OK;
    mdl_program_row *rows = mdl_reserve(program->pool, program->rows, &program->row_capacity,
                                        program->row_count + 1, sizeof *rows);
    if (!rows)
        return MDL_LIMIT;
    program->rows = rows;
    mdl_program_entry *entries = mdl_reserve(program->pool, program->entries, &program->entry_capacity,
                                             program->entry_count + program->columns, sizeof *entries);
    if (!entries)
        return MDL_LIMIT;
    program->entries = entries;
    const size_t start = program->entry_count;
    for (uint32_t j = 0; j < program->columns; j++)
        if (row[j] != 0)
            entries[program->entry_count++] = (mdl_program_entry){j, row[j] / largest};
    rows[program->row_count++] = (mdl_program_row){start, program->entry_count, demand / largest};
    return MDL_OK;
}

/* Returns the largest entry in size. */
static double find_prices(const basis *b, double *x) {
    double largest = 0;
    for (uint32_t j = 0; j < b->size; j++)
        x[j] = 0;
    for (uint32_t i = 0; i < b->size; i++)
        for (uint32_t j = 0; b->gain[i] != 0 && j < b->size; j++)
            x[j] += b->gain[i] * b->inverse[(size_t)i * b->size + j];
    for (uint32_t j = 0; j < b->size; j++)
        largest = fmax(largest, fabs(x[j]));
    return largest;
}

/* Sets the direction of the variable that enters, and its gain. False if x is optimal. */
static bool choose_entering(const mdl_program *program, basis *b, double *x, double *gain) {
    double worst = violation_tolerance + 1e-14 * find_prices(b, x);
    mdl_program_entry bound = {0, 1};
    const mdl_program_entry *first = NULL, *end = NULL;
    for (uint32_t j = 0; j < b->size; j++)
        if (-x[j] > worst) {
            worst = -x[j];
            bound.column = j;
            first = &bound;
            end = &bound + 1;
            *gain = 0;
        }
    for (size_t r = 0; r < program->row_count; r++) {
        const mdl_program_row *row = &program->rows[r];
        double violation = row->demand;
        for (size_t k = row->start; k < row->end; k++)
            violation -= program->entries[k].value * x[program->entries[k].column];
        if (violation > worst) {
            worst = violation;
            first = program->entries + row->start;
            end = program->entries + row->end;
            *gain = row->demand;
        }
    }
    for (uint32_t i = 0; first && i < b->size; i++) {
        b->direction[i] = 0;
        for (const mdl_program_entry *entry = first; entry < end; entry++)
            b->direction[i] += b->inverse[(size_t)i * b->size + entry->column] * entry->value;
    }
    return first != NULL;
}

/* Harris's test: of the variables that reach 0 at about the same step, the one with the largest pivot. */
static uint32_t choose_leaving(const basis *b) {
    double step = INFINITY, largest = 0;
    uint32_t leaving = MDL_NONE;
    for (uint32_t i = 0; i < b->size; i++)
        largest = fmax(largest, fabs(b->direction[i]));
    const double least_pivot = fmax(pivot_tolerance * largest, 1e-13);
    for (uint32_t i = 0; i < b->size; i++)
        if (b->direction[i] > least_pivot)
            step = fmin(step, (b->level[i] * (1 + 1e-6) + 1e-14) / b->direction[i]);
    for (uint32_t i = 0; i < b->size; i++)
        if (b->direction[i] > least_pivot && b->level[i] / b->direction[i] <= step &&
            (leaving == MDL_NONE || b->direction[i] > b->direction[leaving]))
            leaving = i;
    return leaving;
}

static void pivot(basis *b, uint32_t leaving, double gain) {
    double *row = b->inverse + (size_t)leaving * b->size;
    for (uint32_t j = 0; j < b->size; j++)
        row[j] /= b->direction[leaving];
    b->level[leaving] /= b->direction[leaving];
    b->gain[leaving] = gain;
    for (uint32_t i = 0; i < b->size; i++) {
        const double factor = b->direction[i];
        if (i == leaving || factor == 0)
            continue;
        for (uint32_t j = 0; j < b->size; j++)
            b->inverse[(size_t)i * b->size + j] -= factor * row[j];
        b->level[i] = fmax(0, b->level[i] - factor * b->level[leaving]);
    }
}

mdl_status mdl_program_solve(const mdl_program *program, const double *cost, double *budget, double *x,
                             bool *solved) {
    mdl_pool scratch = mdl_pool_open(program->pool->run);
    const uint32_t size = program->columns;
    basis b = {size, MDL_NEW(&scratch, (size_t)size * size, double), MDL_NEW(&scratch, size, double),
               MDL_NEW(&scratch, size, double), MDL_NEW(&scratch, size, double)};
    mdl_status status = b.inverse && b.level && b.gain && b.direction ? MDL_OK : MDL_LIMIT;
    for (uint32_t j = 0; !status && j < size; j++) {
        b.inverse[(size_t)j * size + j] = 1;
        b.level[j] = cost[j] * (1 + 0.01 * fmod(j * 0.6180339887, 1)); /* unequal, against cycling */
    }
    *solved = false;
    for (uint32_t step = 0; !status && *budget > 0 && step < 100 + 12 * size; step++) {
        double gain = 0;
        *budget -= (double)program->entry_count + 2.0 * size * size;
        *solved = !choose_entering(program, &b, x, &gain);
        const uint32_t leaving = *solved ? MDL_NONE : choose_leaving(&b);
        if (leaving == MDL_NONE)
            break;
        pivot(&b, leaving, gain);
        status = mdl_progress(scratch.run, -1, "searching for a Lyapunov function");
    }
    for (uint32_t j = 0; *solved && j < size; j++)
        x[j] = fmax(x[j], 0);
    mdl_pool_close(&scratch);
    return status;
}
