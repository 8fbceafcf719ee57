/* Whole numbers of steps, backwards: v_(k + 1) = P v_k, plus the reward for a total. Every entry keeps its
 * relative accuracy. Very many steps are taken by squaring, or end early once the vector has provably
 * settled.
 */
#include <string.h>

#include "linear/arithmetic.h"
#include "logic/checker.h"
#include "markov/dense.h"
#include "markov/future.h"

/* In products of an arc. */
#define MOST_WORK 3e11
#define TRIAL_WORK 3e9
#define MOST_SQUARING_WORK 6e10
#define MOST_STEPS 1e7

static bool is_stopped(const mdl_step_problem *problem, uint32_t state) {
    return problem->stopped && problem->stopped[state];
}

static mdl_status fill_dense(mdl_pool *pool, const mdl_step_problem *problem, mdl_dense *dense) {
    const mdl_matrix *matrix = &problem->jumps->matrix;
    const mdl_status status = mdl_dense_open(pool, matrix->size, dense);
    for (uint32_t i = 0; i < matrix->size && !status; i++) {
        double *row = dense->value + i * dense->stride;
        row[i] = is_stopped(problem, i) ? 1 : problem->jumps->stay[i];
        for (size_t arc = matrix->start[i]; arc < matrix->start[i + 1] && !is_stopped(problem, i); arc++)
            row[matrix->column[arc]] = mdl_rate(matrix, arc);
        for (uint32_t j = 0; j < matrix->size; j++)
            dense->error[i * dense->stride + j] = row[j] * matrix->rate_error;
    }
    if (!status)
        mdl_dense_normalise(dense);
    return status;
}

/* vector = P vector + addend, where the addend may be NULL or the vector itself. */
static void advance(const mdl_dense *power, mdl_solution *vector, const mdl_solution *addend,
                    mdl_solution *spare) {
    mdl_dense_apply(power, MDL_BACKWARD, vector->value, vector->error, spare->value, spare->error);
    for (uint32_t i = 0; i < power->size; i++) {
        vector->value[i] = spare->value[i] + (addend ? addend->value[i] : 0);
        vector->error[i] =
            spare->error[i] + (addend ? addend->error[i] + 2 * MDL_ROUNDING * vector->value[i] : 0);
    }
}

static mdl_status by_squaring(mdl_pool *pool, const mdl_step_problem *problem, mdl_solution *solution) {
    const uint32_t size = problem->jumps->matrix.size;
    mdl_solution block = {.value = MDL_NEW(pool, size, double), .error = MDL_NEW(pool, size, double)};
    mdl_solution spare = {.value = MDL_NEW(pool, size, double), .error = MDL_NEW(pool, size, double)};
    mdl_dense powers[2];
    if (!block.value || !block.error || !spare.value || !spare.error ||
        mdl_dense_open(pool, size, &powers[1]))
        return MDL_LIMIT;
    memcpy((problem->accumulated ? &block : solution)->value, problem->reward, size * sizeof(double));
    solution->method = "squaring";
    mdl_status status = fill_dense(pool, problem, &powers[0]);
    for (uint64_t left = (uint64_t)problem->steps, k = 0; left && !status; left /= 2, k++) {
        if (left % 2)
            advance(&powers[k % 2], solution, problem->accumulated ? &block : NULL, &spare);
        if (left > 1 && problem->accumulated)
            advance(&powers[k % 2], &block, &block, &spare);
        if (left > 1)
            mdl_dense_square(&powers[k % 2], pool->run->options.threads, &powers[1 - k % 2]);
        status = mdl_progress(pool->run, -1, "squaring");
    }
    return status;
}

typedef struct stepping {
    const mdl_step_problem *problem;
    mdl_motion motion;
    mdl_walker walker;
    double floor; /* a positive entry is raised to this, so that no product with it underflows to 0 */
} stepping;

static mdl_status open_stepping(mdl_pool *pool, stepping *self) {
    const mdl_step_problem *problem = self->problem;
    const mdl_matrix *matrix = &problem->jumps->matrix;
    mdl_matrix *stopped = MDL_NEW(pool, 1, mdl_matrix);
    uint32_t *row = MDL_NEW(pool, matrix->size, uint32_t);
    if (!stopped || !row)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < matrix->size; i++)
        row[i] = is_stopped(problem, i) ? MDL_NONE : i;
    *stopped = *matrix;
    mdl_status status = problem->stopped ? mdl_lump(pool, matrix, row, matrix->size, NULL, stopped) : MDL_OK;
    self->motion = (mdl_motion){.rates = stopped,
                                .count = matrix->size,
                                .direction = MDL_BACKWARD,
                                .start.value = problem->reward,
                                .tolerance = problem->tolerance};
    mdl_walker shape = {.step_work = (double)matrix->start[matrix->size] + 3.0 * matrix->size + 100};
    if (!status)
        status = mdl_stepper_open(pool, stopped, NULL, MDL_BACKWARD, 1, &shape.stepper);
    if (status)
        return status;
    /* The stepper's own diagonal is 1 less the rest of the row, which is not exactly 0 where it should be. */
    double least = 1;
    for (uint32_t i = 0; i < matrix->size; i++) {
        const double stay = shape.stepper.stay[shape.stepper.place[i]] =
            is_stopped(problem, i) ? 1 : problem->jumps->stay[i];
        least = stay > 0 ? mdl_smaller(least, stay) : least;
    }
    for (size_t arc = 0; arc < matrix->start[matrix->size]; arc++)
        least = mdl_smaller(least, mdl_rate(matrix, arc));
    self->floor = least > 1e-100 ? 1e-305 / least : 0;
    shape.step_error = shape.stepper.rounding + stopped->rate_error + MDL_ROUNDING;
    return mdl_walker_fork(pool, &shape, problem->accumulated ? NULL : problem->reward, &self->walker);
}

MDL_VECTORISED static void raise_to(double floor, size_t length, double *x) {
#pragma omp simd
    for (size_t p = 0; p < length; p++)
        x[p] = x[p] > 0 && x[p] < floor ? floor : x[p];
}

static bool is_accurate(const stepping *self, const mdl_solution *solution) {
    for (uint32_t i = 0; i < self->motion.count; i++)
        if (!(solution->error[i] <= self->problem->tolerance * fmax(solution->value[i], 1e-30)))
            return false;
    return true;
}

static void read_walker(const stepping *self, mdl_solution *solution) {
    const mdl_walker *walker = &self->walker;
    const double steps = (double)walker->steps, rounding = mdl_walker_error(walker, steps + 1);
    mdl_stepper_unpack(&walker->stepper, walker->x, solution->value);
    for (uint32_t i = 0; i < self->motion.count; i++)
        solution->error[i] =
            rounding * solution->value[i] + (solution->value[i] > 0 ? (steps + 1) * self->floor : 0);
}

static mdl_status by_stepping(mdl_pool *pool, stepping *self, mdl_solution *solution, bool *signs_hold) {
    const mdl_step_problem *problem = self->problem;
    mdl_walker *walker = &self->walker, reward;
    const bool affordable = problem->steps <= MOST_STEPS && problem->steps * walker->step_work <= MOST_WORK;
    const uint64_t limit =
        (uint64_t)(affordable             ? problem->steps
                   : problem->accumulated ? 0
                                          : fmin(fmax(TRIAL_WORK / walker->step_work, 2000), 1e6));
    mdl_future future = {.pool = pool, .motion = &self->motion, .walker = walker};
    mdl_status status = mdl_walker_fork(pool, walker, problem->reward, &reward);
    for (uint64_t look = 256; !status && walker->steps < limit && (double)walker->steps < problem->steps;) {
        raise_to(self->floor, walker->stepper.length, walker->x);
        mdl_walk(walker, &(mdl_step_extras){.add = problem->accumulated ? reward.x : NULL});
        status = mdl_walker_progress(pool->run, walker, limit);
        if (status || problem->accumulated || walker->steps < look || problem->steps < 1e4 + 4 * (double)look)
            continue;
        look += look / 2;
        status = mdl_future_bound(&future, solution->value, solution->error);
        if (!status && is_accurate(self, solution))
            return MDL_OK;
    }
    read_walker(self, solution);
    *signs_hold = self->floor > 0 && (double)walker->steps == problem->steps;
    for (uint32_t i = 0; i < self->motion.count && (double)walker->steps < problem->steps; i++) {
        solution->error[i] = INFINITY;
        solution->trouble = "there are too many steps to take, too many states to square the matrix, and no "
                            "proof that the chain settles";
    }
    return status;
}

mdl_status mdl_solve_steps(mdl_pool *pool, const mdl_step_problem *problem, mdl_solution *solution,
                           bool *signs_hold) {
    const mdl_matrix *matrix = &problem->jumps->matrix;
    const double size = matrix->size, entries = size * (size + 40);
    *solution = (mdl_solution){MDL_NEW(pool, matrix->size, double), MDL_NEW(pool, matrix->size, double),
                               MDL_BOUND, "steps", NULL};
    *signs_hold = false;
    if (!solution->value || !solution->error)
        return MDL_LIMIT;
    const double squaring = (log2(problem->steps + 1) + 1) * entries * (0.3 * size + 10);
    const double walking = problem->steps * ((double)matrix->start[matrix->size] + 3 * size + 100);
    const bool may_square =
        squaring <= MOST_SQUARING_WORK && 40 * entries < (double)mdl_memory_left(pool->run);
    mdl_pool scratch = mdl_pool_open(pool->run);
    stepping self = {.problem = problem};
    mdl_status status;
    if (may_square && problem->steps > 1e4 && (squaring < walking || problem->steps > 1e6))
        status = by_squaring(&scratch, problem, solution);
    else if (!(status = open_stepping(&scratch, &self)))
        status = by_stepping(&scratch, &self, solution, signs_hold);
    mdl_pool_close(&scratch);
    double largest = 1;
    for (uint32_t i = 0; i < matrix->size; i++)
        largest = mdl_larger(largest, problem->reward[i]);
    /* Underflow takes under 1e-297 of a row in each step, and a total feels that in each of its terms. */
    const double underflow =
        *signs_hold ? 0
                    : 1e-297 * largest * (problem->steps + 1) * (problem->accumulated ? problem->steps : 1);
    for (uint32_t i = 0; i < matrix->size; i++)
        solution->error[i] += underflow + (*signs_hold ? 0 : 2e6 * self.floor);
    return status;
}
