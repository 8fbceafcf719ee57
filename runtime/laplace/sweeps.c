/* Gauss-Seidel on the flows, in increments: y = c + G c + G^2 c + ..., where c is the first sweep.
 *
 * One vector holds the latest increment, and the taps are read after each sweep. Nothing is subtracted, so
 * there is no floor from rounding. The flow that is still to be passed on is part of the latest increment,
 * and no unit of it adds more than 1 to the transform of a passage. So that increment's 1-norm bounds the
 * error.
 */
#include "laplace/sweeps.h"

#include <math.h>
#include <string.h>

#include "linear/build.h"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

enum { WINDOW = 32 }; /* sweeps between two looks at the rate of convergence */

typedef int64_t bits __attribute__((vector_size(sizeof(mdl_reals))));
#define ABSOLUTE(x) ((mdl_reals)((bits)(x)&INT64_MAX))

static void scatter(const mdl_network *network, mdl_inflows *inflows) {
    const mdl_matrix *out = &network->arcs;
    mdl_matrix *in = &inflows->arcs;
    for (size_t arc = 0; arc < out->start[out->size]; arc++)
        if (out->column[arc] < out->size)
            in->start[out->column[arc] + (size_t)2]++;
    for (size_t k = 0; k < out->size; k++)
        in->start[k + 2] += in->start[k + 1];
    for (uint32_t i = 0; i < out->size; i++) {
        for (size_t arc = out->start[i]; arc < out->start[i + 1]; arc++) {
            if (out->column[arc] >= out->size)
                continue;
            const size_t place = in->start[out->column[arc] + (size_t)1]++;
            in->column[place] = i;
            if (out->code)
                in->code[place] = out->code[arc];
            else
                in->value[place] = out->value[arc];
            if (network->labels)
                inflows->labels[place] = network->labels[arc];
        }
        if (!network->labels)
            inflows->speeds[i] = mdl_exit_rate(out, i);
    }
}

mdl_status mdl_inflows_open(mdl_pool *pool, const mdl_network *network, mdl_inflows *inflows) {
    const mdl_matrix *out = &network->arcs;
    const size_t count = out->start[out->size];
    *inflows = (mdl_inflows){.network = network, .arcs = *out};
    mdl_matrix *in = &inflows->arcs;
    in->start = MDL_NEW(pool, out->size + (size_t)2, size_t);
    in->column = MDL_NEW(pool, count, uint32_t);
    if (out->code)
        in->code = MDL_NEW(pool, count, uint16_t);
    else
        in->value = MDL_NEW(pool, count, double);
    if (network->labels)
        inflows->labels = MDL_NEW(pool, count, uint32_t);
    else
        inflows->speeds = MDL_NEW(pool, out->size, double);
    if (!in->start || !in->column || (out->code ? !in->code : !in->value) ||
        (!inflows->labels && !inflows->speeds))
        return MDL_LIMIT;
    scatter(network, inflows);
    return MDL_OK;
}

void mdl_flow_iteration_open(const mdl_inflows *inflows, mdl_task *task, unsigned lanes,
                             mdl_flow_iteration *iteration) {
    *iteration = (mdl_flow_iteration){.inflows = inflows, .task = task};
    for (int lane = 0; lane < MDL_LANES; lane++) {
        iteration->live[lane] = lanes >> lane & 1;
        mdl_set_lane(&iteration->s, lane, lanes >> lane & 1 ? task->points[lane].s : 1);
    }
}

/* Here y is the flow divided by s + speed, so that an arc multiplies it by a real rate. */
MDL_VECTORISED static void sweep_markov(const mdl_flow_iteration *iteration, const double *start,
                                        mdl_lanes *y, mdl_reals *flow) {
    const mdl_matrix in = iteration->inflows->arcs;
    const double *speeds = iteration->inflows->speeds;
    const mdl_reals decay = iteration->s.real, turn = iteration->s.imaginary, live = iteration->live;
    mdl_reals norm = {0};
    for (uint32_t k = 0; k < in.size; k++) {
        const mdl_reals total = decay + speeds[k], scale = live / (total * total + turn * turn);
        mdl_reals real = {0}, imaginary = {0};
        if (start)
            real += start[k];
        for (size_t arc = in.start[k]; arc < in.start[k + 1]; arc++) {
            const double rate = mdl_rate(&in, arc);
            real += rate * y[in.column[arc]].real;
            imaginary += rate * y[in.column[arc]].imaginary;
        }
        norm += ABSOLUTE(real) + ABSOLUTE(imaginary);
        y[k].real = (real * total + imaginary * turn) * scale;
        y[k].imaginary = (imaginary * total - real * turn) * scale;
    }
    *flow = norm;
}

MDL_VECTORISED static void sweep_labelled(const mdl_flow_iteration *iteration, const double *start,
                                          mdl_lanes *y, mdl_reals *flow) {
    const mdl_matrix in = iteration->inflows->arcs;
    const uint32_t *labels = iteration->inflows->labels;
    const mdl_lanes *transforms = iteration->task->labels;
    const mdl_reals live = iteration->live;
    mdl_reals norm = {0};
    for (uint32_t k = 0; k < in.size; k++) {
        mdl_reals real = {0}, imaginary = {0};
        if (start)
            real += start[k];
        for (size_t arc = in.start[k]; arc < in.start[k + 1]; arc++) {
            const mdl_lanes *from = &y[in.column[arc]], *g = &transforms[labels[arc]];
            const double weight = mdl_rate(&in, arc);
            real += weight * (from->real * g->real - from->imaginary * g->imaginary);
            imaginary += weight * (from->real * g->imaginary + from->imaginary * g->real);
        }
        norm += ABSOLUTE(real) + ABSOLUTE(imaginary);
        y[k].real = real * live;
        y[k].imaginary = imaginary * live;
    }
    *flow = norm;
}

void mdl_sweep_flows(const mdl_flow_iteration *iteration, const double *start, mdl_lanes *y,
                     mdl_reals *flow) {
#ifdef __SSE2__
    /* Flows far from the start underflow, and subnormal numbers are a hundred times as slow. */
    const unsigned mode = _MM_GET_FLUSH_ZERO_MODE();
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
    if (iteration->inflows->labels)
        sweep_labelled(iteration, start, y, flow);
    else
        sweep_markov(iteration, start, y, flow);
#ifdef __SSE2__
    _MM_SET_FLUSH_ZERO_MODE(mode);
#endif
}

/* Kahan's summation. */
MDL_VECTORISED static void sum_taps(const mdl_network *network, const mdl_lanes *transforms,
                                    const mdl_lanes *y, mdl_lanes *value, mdl_reals *size) {
    mdl_lanes sum = {{0}, {0}}, lost = sum;
    mdl_reals norm = {0};
    for (const mdl_tap *tap = network->taps; tap < network->taps + network->tap_count; tap++) {
        mdl_lanes term = {tap->weight * y[tap->node].real, tap->weight * y[tap->node].imaginary};
        if (transforms) {
            const mdl_lanes *g = &transforms[tap->label];
            term = (mdl_lanes){term.real * g->real - term.imaginary * g->imaginary,
                               term.real * g->imaginary + term.imaginary * g->real};
        }
        norm += ABSOLUTE(term.real) + ABSOLUTE(term.imaginary);
        term = (mdl_lanes){term.real - lost.real, term.imaginary - lost.imaginary};
        const mdl_lanes next = {sum.real + term.real, sum.imaginary + term.imaginary};
        lost = (mdl_lanes){(next.real - sum.real) - term.real,
                           (next.imaginary - sum.imaginary) - term.imaginary};
        sum = next;
    }
    *value = sum;
    *size = norm;
}

void mdl_read_taps(const mdl_flow_iteration *iteration, const mdl_lanes *y, mdl_lanes *value,
                   mdl_reals *size) {
    const mdl_network *network = iteration->inflows->network;
    sum_taps(network, network->labels ? iteration->task->labels : NULL, y, value, size);
}

double mdl_flow_error(const mdl_flow_iteration *iteration, int lane, double flow) {
    const mdl_network *network = iteration->inflows->network;
    return flow * (network->reach + network->reach_rate / iteration->s.real[lane]);
}

double mdl_rounding_error(const mdl_flow_iteration *iteration, double visits, double size) {
    return MDL_ROUNDING * (2 + visits * (iteration->inflows->labels ? 1 : 0.25)) * size;
}

typedef struct progress {
    long double complex value;
    double size, visits, earlier_flow;
} progress;

/* Whether the flow, falling as it did over the last window, would take too long to reach `goal`. */
static bool too_slow(progress *own, double flow, double goal, uint64_t sweeps, double patience) {
    if (sweeps % WINDOW != 0)
        return false;
    const double fall = log(own->earlier_flow / flow) / WINDOW;
    own->earlier_flow = flow;
    /* Flow that is still on its way to the taps does not fall at first. */
    return (double)sweeps >= patience ||
           ((double)sweeps >= patience / 8 && sweeps > WINDOW && !(log(flow / goal) < fall * patience));
}

mdl_status mdl_solve_by_sweeps(mdl_run *run, const mdl_inflows *inflows, double patience, mdl_lanes *y,
                               mdl_task *task, unsigned *lanes) {
    mdl_flow_iteration iteration;
    mdl_flow_iteration_open(inflows, task, *lanes, &iteration);
    progress all[MDL_LANES] = {0};
    memset(y, 0, inflows->arcs.size * sizeof *y);
    unsigned live = *lanes;
    for (uint64_t sweeps = 1; live; sweeps++) {
        mdl_reals flow, size;
        mdl_lanes value;
        mdl_sweep_flows(&iteration, sweeps == 1 ? inflows->network->start : NULL, y, &flow);
        mdl_read_taps(&iteration, y, &value, &size);
        for (int lane = 0; lane < MDL_LANES; lane++) {
            if (!(live >> lane & 1))
                continue;
            progress *own = &all[lane];
            mdl_point *point = &task->points[lane];
            own->value += mdl_lane(&value, lane);
            own->size += size[lane];
            own->visits += flow[lane];
            const double left = mdl_flow_error(&iteration, lane, flow[lane]);
            const double goal = fmax(point->tolerance * own->size, 1e-290);
            point->value = (double complex)own->value;
            point->error = left + mdl_rounding_error(&iteration, own->visits, own->size);
            if (!(left > goal))
                *lanes &= ~(1U << lane);
            else if (!too_slow(own, left, own->size > 0 ? goal : point->tolerance * left, sweeps, patience))
                continue;
            live &= ~(1U << lane);
            iteration.live[lane] = 0;
        }
        if (mdl_progress(run, -1, "evaluating the transform") != MDL_OK)
            return MDL_LIMIT;
    }
    return MDL_OK;
}
