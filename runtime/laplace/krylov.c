/* Van der Vorst's BiCGStab on (I - G) y = c, where G is a Gauss-Seidel sweep and c the sweep of the start.
 *
 * It runs in cycles of growing length. Each starts from the true residual, which is the increment of one more
 * sweep and so bounds the error as in sweeps.c. A cycle that made a lane worse is undone.
 */
#include <math.h>
#include <string.h>

#include "laplace/sweeps.h"

enum { FIRST_CYCLE = 100, CYCLES = 8, VECTORS = 7 };

typedef struct krylov {
    mdl_run *run;
    mdl_flow_iteration iteration;
    size_t size;
    mdl_lanes *y, *step, *residual, *shadow, *direction, *image, *trial;
    double flow[MDL_LANES], goal[MDL_LANES]; /* the norms of the residual of y: as it is, and as wanted */
} krylov;

/* to = a + factor b */
MDL_VECTORISED static void add_times(size_t size, mdl_lanes *to, const mdl_lanes *a, const mdl_lanes *factor,
                                     const mdl_lanes *b) {
    const mdl_lanes f = *factor;
    for (size_t k = 0; k < size; k++)
        to[k] = (mdl_lanes){a[k].real + (f.real * b[k].real - f.imaginary * b[k].imaginary),
                            a[k].imaginary + (f.real * b[k].imaginary + f.imaginary * b[k].real)};
}

/* The sum of conj(a) b. */
MDL_VECTORISED static void dot(size_t size, const mdl_lanes *a, const mdl_lanes *b, mdl_lanes *product) {
    mdl_lanes sum = {{0}, {0}};
    for (size_t k = 0; k < size; k++) {
        sum.real += a[k].real * b[k].real + a[k].imaginary * b[k].imaginary;
        sum.imaginary += a[k].real * b[k].imaginary - a[k].imaginary * b[k].real;
    }
    *product = sum;
}

static const mdl_lanes minus_one = {{-1, -1, -1, -1}, {0}};

/* to = from - G from */
static void apply(const krylov *own, const mdl_lanes *from, mdl_lanes *to) {
    mdl_reals flow;
    mdl_sweep_flows(&own->iteration, NULL, memcpy(to, from, own->size * sizeof *to), &flow);
    add_times(own->size, to, from, &minus_one, to);
}

/* A quotient for each lane of *going, and 0 for the rest. A lane that breaks down stops going. */
static void divide(const mdl_lanes *above, const mdl_lanes *below, unsigned *going, mdl_lanes *quotient,
                   mdl_lanes *negated) {
    for (int lane = 0; lane < MDL_LANES; lane++) {
        const double complex value = mdl_lane(above, lane) / mdl_lane(below, lane);
        if (!(cabs(value) < 1e30))
            *going &= ~(1U << lane);
        mdl_set_lane(quotient, lane, *going >> lane & 1 ? value : 0);
        mdl_set_lane(negated, lane, -mdl_lane(quotient, lane));
    }
}

/* Sets `step` so that y + step has a smaller residual. */
static mdl_status run_cycle(krylov *own, unsigned going, int length) {
    const size_t size = own->size, bytes = size * sizeof(mdl_lanes);
    mdl_lanes rho, first, above, below, alpha, omega, negated;
    memset(own->step, 0, bytes);
    memcpy(own->shadow, own->residual, bytes);
    memcpy(own->direction, own->residual, bytes);
    dot(size, own->residual, own->residual, &first);
    rho = first;
    for (int turn = 0; turn < length && going; turn++) {
        apply(own, own->direction, own->image);
        dot(size, own->shadow, own->image, &below);
        divide(&rho, &below, &going, &alpha, &negated);
        add_times(size, own->step, own->step, &alpha, own->direction);
        add_times(size, own->residual, own->residual, &negated, own->image);
        apply(own, own->residual, own->trial);
        dot(size, own->trial, own->residual, &above);
        dot(size, own->trial, own->trial, &below);
        divide(&above, &below, &going, &omega, &negated);
        add_times(size, own->step, own->step, &omega, own->residual);
        add_times(size, own->residual, own->residual, &negated, own->trial);
        add_times(size, own->direction, own->direction, &negated, own->image);
        dot(size, own->residual, own->residual, &above);
        for (int lane = 0; lane < MDL_LANES; lane++) {
            const double fallen = sqrt(above.real[lane] / first.real[lane]);
            if (!(fallen > fmax(own->goal[lane] / own->flow[lane] / 4, 1e-13) && fallen < 1e12))
                going &= ~(1U << lane);
            mdl_set_lane(&below, lane, mdl_lane(&rho, lane) * mdl_lane(&omega, lane));
        }
        dot(size, own->shadow, own->residual, &rho);
        for (int lane = 0; lane < MDL_LANES; lane++)
            mdl_set_lane(&above, lane, mdl_lane(&rho, lane) * mdl_lane(&alpha, lane));
        divide(&above, &below, &going, &alpha, &negated);
        add_times(size, own->direction, own->residual, &alpha, own->direction);
        if (mdl_progress(own->run, -1, "evaluating the transform") != MDL_OK)
            return MDL_LIMIT;
    }
    return MDL_OK;
}

/* Fills `residual` for the flows `y`, and leaves y + residual in `trial`. */
static void find_residual(krylov *own, const mdl_lanes *y, double *norms, mdl_reals *visits) {
    const mdl_inflows *inflows = own->iteration.inflows;
    mdl_sweep_flows(&own->iteration, inflows->network->start, memcpy(own->trial, y, own->size * sizeof *y),
                    visits);
    add_times(own->size, own->residual, own->trial, &minus_one, y);
    for (int lane = 0; lane < MDL_LANES; lane++)
        norms[lane] = 0;
    for (size_t k = 0; k < own->size; k++)
        for (int lane = 0; lane < MDL_LANES; lane++)
            norms[lane] += (fabs(own->residual[k].real[lane]) + fabs(own->residual[k].imaginary[lane])) *
                           (inflows->speeds ? inflows->speeds[k] : 1);
}

/* Updates the points from y, and takes those that are done out of the set. */
static void assess(krylov *own, unsigned *lanes) {
    mdl_reals visits, size;
    mdl_lanes value;
    find_residual(own, own->y, own->flow, &visits);
    mdl_read_taps(&own->iteration, own->trial, &value, &size);
    for (int lane = 0; lane < MDL_LANES; lane++) {
        mdl_point *point = &own->iteration.task->points[lane];
        if (!(*lanes >> lane & 1))
            continue;
        const double reach = mdl_flow_error(&own->iteration, lane, 1);
        const double error =
            reach * own->flow[lane] + mdl_rounding_error(&own->iteration, visits[lane], size[lane]);
        if (error < point->error) {
            point->value = mdl_lane(&value, lane);
            point->error = error;
        }
        own->goal[lane] = fmax(point->tolerance * size[lane] / reach, 3 * MDL_ROUNDING * visits[lane]);
        if (own->flow[lane] <= own->goal[lane])
            *lanes &= ~(1U << lane);
    }
}

static void keep_if_better(krylov *own) {
    static const mdl_lanes one = {{1, 1, 1, 1}, {0}};
    double norms[MDL_LANES];
    mdl_reals visits;
    add_times(own->size, own->step, own->y, &one, own->step);
    find_residual(own, own->step, norms, &visits);
    for (int lane = 0; lane < MDL_LANES; lane++)
        for (size_t k = 0; k < own->size && norms[lane] < own->flow[lane]; k++)
            mdl_set_lane(&own->y[k], lane, mdl_lane(&own->step[k], lane));
}

mdl_status mdl_solve_by_krylov(mdl_run *run, const mdl_inflows *inflows, mdl_task *task, unsigned *lanes) {
    const size_t size = inflows->arcs.size;
    mdl_pool pool = mdl_pool_open(run);
    mdl_lanes *all = MDL_NEW(&pool, VECTORS * size, mdl_lanes);
    if (!all)
        return MDL_LIMIT;
    krylov own = {.run = run,
                  .size = size,
                  .y = all,
                  .step = all + size,
                  .residual = all + 2 * size,
                  .shadow = all + 3 * size,
                  .direction = all + 4 * size,
                  .image = all + 5 * size,
                  .trial = all + 6 * size};
    mdl_flow_iteration_open(inflows, task, *lanes, &own.iteration);
    mdl_status status = MDL_OK;
    assess(&own, lanes);
    for (int cycle = 0; cycle < CYCLES && *lanes && status == MDL_OK; cycle++) {
        status = run_cycle(&own, *lanes, FIRST_CYCLE << cycle);
        keep_if_better(&own);
        assess(&own, lanes);
    }
    mdl_pool_close(&pool);
    return status;
}
