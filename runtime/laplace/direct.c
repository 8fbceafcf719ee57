/* Solves A(s) x = b(s), equations 2 and 4 of Harrison and Knottenbelt, with KLU; then L = start . x.
 *
 * The rows of A are diagonally dominant, so the diagonal pivots of one factorisation suit every s. Forming
 * the diagonal loses the slow rates of a stiff chain, so the solution is refined with a residual that is a
 * sum of weight (x[k] - x[i]), which never forms it.
 */
#include "laplace/direct.h"

#include <klu.h>
#include <limits.h>
#include <math.h>
#include <string.h>

enum { MOST_REFINEMENTS = 30 };

/* The rows of A, which KLU takes for the columns of its transpose. A row starts with its diagonal. */
typedef struct mdl_pattern {
    const mdl_network *network;
    int *start, *column;
    int *place; /* of each arc's entry */
    klu_symbolic *symbolic;
} pattern;

struct mdl_point_factors {
    klu_common common;
    klu_numeric *numeric;
    double complex *entries, *b, *x, *change;
};

static klu_common settings(void) {
    klu_common common;
    klu_defaults(&common);
    common.tol = 1e-300; /* keep to the diagonal */
    common.scale = -1;   /* none, and no check of the pattern at each point */
    return common;
}

static void lay_out(pattern *own, int *latest) {
    const mdl_matrix *arcs = &own->network->arcs;
    int count = 0;
    for (uint32_t i = 0; i < arcs->size; i++) {
        own->start[i] = count;
        own->column[count++] = (int)i;
        latest[i] = count;
        for (size_t arc = arcs->start[i]; arc < arcs->start[i + 1]; arc++) {
            const uint32_t k = arcs->column[arc];
            if (k >= arcs->size)
                continue;
            if (latest[k] <= own->start[i]) {
                own->column[count++] = (int)k;
                latest[k] = count;
            }
            own->place[arc] = latest[k] - 1;
        }
    }
    own->start[arcs->size] = count;
}

mdl_status mdl_analyse_network(mdl_pool *pool, const mdl_network *network, mdl_network_analysis *analysis) {
    const size_t nodes = network->arcs.size, arcs = network->arcs.start[nodes];
    *analysis = (mdl_network_analysis){NULL, INFINITY, INFINITY};
    if (nodes + arcs > INT_MAX / 4 || 64 * (nodes + arcs) > mdl_memory_left(pool->run))
        return MDL_OK;
    pattern *own = MDL_NEW(pool, 1, pattern);
    int *numbers = MDL_NEW(pool, 3 * nodes + 2 * arcs + 1, int);
    if (!own || !numbers)
        return MDL_LIMIT;
    *own = (pattern){network, numbers, numbers + nodes + 1, numbers + 2 * nodes + arcs + 1, NULL};
    lay_out(own, own->place + arcs);
    klu_common common = settings();
    own->symbolic = klu_analyze((int)nodes, own->start, own->column, &common);
    if (own->symbolic)
        *analysis = (mdl_network_analysis){own, own->symbolic->est_flops + 4.0 * (double)(nodes + arcs),
                                           30 * (own->symbolic->lnz + own->symbolic->unz) +
                                               160.0 * (double)nodes + 40.0 * (double)arcs};
    return MDL_OK;
}

void mdl_network_analysis_close(mdl_network_analysis *analysis) {
    klu_common common = settings();
    if (analysis->pattern)
        klu_free_symbolic(&analysis->pattern->symbolic, &common);
}

void mdl_point_factors_close(mdl_point_factors *factors) {
    if (factors)
        klu_z_free_numeric(&factors->numeric, &factors->common);
}

static double complex label_of(const mdl_network *network, const mdl_task *task, int lane, size_t arc) {
    return network->labels ? mdl_lane(&task->labels[network->labels[arc]], lane) : 1;
}

/* Without a task, a matrix of the same pattern from which to take the pivots. */
static void fill(const pattern *own, const mdl_task *task, int lane, double complex *entries) {
    const mdl_network *network = own->network;
    const mdl_matrix *arcs = &network->arcs;
    memset(entries, 0, (size_t)own->start[arcs->size] * sizeof *entries);
    for (uint32_t i = 0; i < arcs->size; i++) {
        entries[own->start[i]] += task && !network->labels ? task->points[lane].s : 0;
        for (size_t arc = arcs->start[i]; arc < arcs->start[i + 1]; arc++) {
            const double weight = task ? mdl_rate(arcs, arc) : 1;
            entries[own->start[i]] += weight;
            if (arcs->column[arc] < arcs->size)
                entries[own->place[arc]] -= weight * (task ? label_of(network, task, lane, arc) : 0.5);
        }
    }
}

static void find_residual(const mdl_network *network, const mdl_task *task, int lane,
                          mdl_point_factors *own) {
    const mdl_matrix *arcs = &network->arcs;
    const double complex *x = own->x;
    for (uint32_t i = 0; i < arcs->size; i++) {
        long double complex sum = own->b[i];
        if (!network->labels)
            sum -= (long double complex)task->points[lane].s * x[i];
        for (size_t arc = arcs->start[i]; arc < arcs->start[i + 1]; arc++) {
            long double complex next = arcs->column[arc] < arcs->size ? x[arcs->column[arc]] : 0;
            if (network->labels)
                next *= label_of(network, task, lane, arc);
            sum += mdl_rate(arcs, arc) * (next - x[i]);
        }
        own->change[i] = (double complex)sum;
    }
}

static double size_of(double complex z) {
    return fabs(creal(z)) + fabs(cimag(z));
}

/* How far L moves if each label is off by its own size: the sum of |y[i]| |x[i]|, which also covers the taps.
 */
static double sensitivity(const pattern *shape, mdl_point_factors *own) {
    const mdl_network *network = shape->network;
    const int nodes = (int)network->arcs.size;
    double sum = 0;
    for (int i = 0; i < nodes; i++)
        own->change[i] = network->start[i];
    klu_z_solve(shape->symbolic, own->numeric, nodes, 1, (double *)own->change, &own->common);
    for (int i = 0; i < nodes; i++)
        sum += size_of(own->change[i]) * (size_of(own->x[i]) + size_of(own->b[i]));
    return sum;
}

/* The sizes of a correction and of x after it: in the largest entry, and under the start. */
typedef struct correction {
    double largest, largest_x, weighted, weighted_x;
} correction;

static correction correct(const mdl_network *network, mdl_point_factors *own, mdl_point *point) {
    correction made = {0};
    long double complex value = 0;
    for (uint32_t i = 0; i < network->arcs.size; i++) {
        own->x[i] += own->change[i];
        const double moved = size_of(own->change[i]), size = size_of(own->x[i]);
        made.largest = moved <= made.largest ? made.largest : moved;
        made.largest_x = size <= made.largest_x ? made.largest_x : size;
        if (network->start[i] == 0)
            continue;
        value += (long double)network->start[i] * own->x[i];
        made.weighted += network->start[i] * moved;
        made.weighted_x += network->start[i] * size;
    }
    point->value = (double complex)value;
    return made;
}

/* Each step gains the digits that the one before did, until a step that gains none shows the floor. */
static void refine(const pattern *shape, mdl_point_factors *own, mdl_task *task, int lane) {
    const mdl_network *network = shape->network;
    const uint32_t nodes = network->arcs.size;
    mdl_point *point = &task->points[lane];
    memset(own->x, 0, nodes * sizeof *own->x);
    memcpy(own->change, own->b, nodes * sizeof *own->change);
    double before = 0;
    for (int step = 0; step < MOST_REFINEMENTS; step++) {
        klu_z_tsolve(shape->symbolic, own->numeric, (int)nodes, 1, (double *)own->change, 0, &own->common);
        const correction made = correct(network, own, point);
        const double gain = step ? fmax(made.largest / before, made.weighted / made.weighted_x) : 1;
        const bool stuck = step > 0 && !(gain < 0.5);
        const double left = (stuck ? 4 : 2 * gain) * made.weighted;
        const bool lost = stuck && !(made.largest <= 1e-6 * made.largest_x + 1e-290);
        point->error = lost ? INFINITY : left + MDL_ROUNDING * made.weighted_x;
        if (stuck || made.largest == 0 || (step > 0 && left <= MDL_ROUNDING * made.weighted_x))
            break;
        before = made.largest;
        find_residual(network, task, lane, own);
    }
    if (network->labels)
        point->error += 2 * MDL_ROUNDING * sensitivity(shape, own);
}

static mdl_status open_factors(mdl_pool *pool, const pattern *shape, mdl_point_factors **factors) {
    const size_t nodes = shape->network->arcs.size;
    mdl_point_factors *own = MDL_NEW(pool, 1, mdl_point_factors);
    double complex *numbers = MDL_NEW(pool, 3 * nodes + (size_t)shape->start[nodes], double complex);
    if (!own || !numbers)
        return MDL_LIMIT;
    *own = (mdl_point_factors){settings(),         NULL, numbers + 3 * nodes, numbers, numbers + nodes,
                               numbers + 2 * nodes};
    fill(shape, NULL, 0, own->entries);
    own->numeric =
        klu_z_factor(shape->start, shape->column, (double *)own->entries, shape->symbolic, &own->common);
    *factors = own;
    return MDL_OK;
}

mdl_status mdl_solve_directly(mdl_pool *pool, const mdl_network_analysis *analysis,
                              mdl_point_factors **factors, mdl_task *task, int lane) {
    const pattern *shape = analysis->pattern;
    const mdl_network *network = shape->network;
    if (!*factors && open_factors(pool, shape, factors) != MDL_OK)
        return MDL_LIMIT;
    mdl_point_factors *own = *factors;
    task->points[lane].value = 0;
    task->points[lane].error = INFINITY;
    fill(shape, task, lane, own->entries);
    if (!own->numeric || !klu_z_refactor(shape->start, shape->column, (double *)own->entries, shape->symbolic,
                                         own->numeric, &own->common))
        return MDL_OK;
    memset(own->b, 0, network->arcs.size * sizeof *own->b);
    for (const mdl_tap *tap = network->taps; tap < network->taps + network->tap_count; tap++)
        own->b[tap->node] += tap->weight * (network->labels ? mdl_lane(&task->labels[tap->label], lane) : 1);
    refine(shape, own, task, lane);
    return MDL_OK;
}
