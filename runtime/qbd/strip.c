/* One step multiplies by P = I + Q / pace. The levels that differ from the limit can spread upwards only as
 * fast as the process can descend, which the downward level diameter bounds. Mostly they spread more slowly:
 * the representative rises only when its level differs from the next by more than a negligible amount. */
#include "qbd/strip.h"

#include <math.h>

enum { BLOCK = 32, CHUNK = 16 * BLOCK, PARALLEL_WORK = 400000 };

#define NEGLIGIBLE 1e-60
#define UNDERFLOW 1e-280

static void find_stops(mdl_strip *s, bool stops_at_targets) {
    const mdl_qbd *q = s->q;
    for (uint32_t phase = 0; phase < q->phases; phase++)
        s->idle[phase] = true;
    for (size_t state = 0; state < mdl_qbd_first(q, (size_t)s->sets->level + 1); state++) {
        const size_t row = mdl_qbd_fold(q, state, 1);
        s->stopped[state] = s->sets->excluded[state] || (stops_at_targets && s->sets->target[state]);
        if (s->stopped[state])
            continue;
        s->pace = fmax(s->pace, q->exit[row]);
        s->most_arcs = (uint32_t)fmax(s->most_arcs, (double)(q->start[row + 1] - q->start[row]));
        if (row >= q->head)
            s->idle[row - q->head] = false;
    }
}

mdl_status mdl_strip_open(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_sets *sets, bool stops_at_targets,
                          mdl_strip *strip) {
    const uint32_t rows = q->head + q->phases;
    *strip = (mdl_strip){.q = q,
                         .sets = sets,
                         .stopped = MDL_NEW(pool, mdl_qbd_first(q, (size_t)sets->level + 1), bool),
                         .idle = MDL_NEW(pool, q->phases, bool),
                         .weight = MDL_NEW(pool, q->start[rows], double),
                         .stay = MDL_NEW(pool, rows, double),
                         .offset = MDL_NEW(pool, q->start[rows], ptrdiff_t),
                         .top = sets->level};
    if (!strip->stopped || !strip->idle || !strip->weight || !strip->stay || !strip->offset)
        return MDL_LIMIT;
    find_stops(strip, stops_at_targets);
    for (uint32_t row = 0; row < rows && strip->pace > 0; row++) {
        strip->stay[row] = fmax(strip->pace - q->exit[row], 0) / strip->pace;
        for (size_t arc = q->start[row]; arc < q->start[row + 1]; arc++)
            strip->weight[arc] = q->rate[arc] / strip->pace;
    }
    return mdl_qbd_diameter(q, MDL_QBD_DOWN, &strip->diameter);
}

double mdl_strip_height(const mdl_strip *strip, uint64_t steps) {
    return strip->sets->level + (double)mdl_qbd_levels_within(steps, strip->diameter);
}

mdl_status mdl_strip_values_open(mdl_pool *pool, const mdl_strip *strip, mdl_strip_values *values) {
    *values = (mdl_strip_values){MDL_NEW(pool, strip->q->head, double),
                                 MDL_NEW(pool, strip->q->phases * strip->stride, double)};
    return values->head && values->levels ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_strip_begin(mdl_pool *pool, mdl_strip *strip, uint64_t steps) {
    const mdl_qbd *q = strip->q;
    strip->stride = ((size_t)mdl_strip_height(strip, steps) / BLOCK + 2) * BLOCK + 8;
    if (mdl_strip_values_open(pool, strip, &strip->now) || mdl_strip_values_open(pool, strip, &strip->next))
        return MDL_LIMIT;
    for (size_t arc = q->start[q->head]; arc < q->start[q->head + q->phases]; arc++)
        strip->offset[arc] =
            (ptrdiff_t)(q->column[arc] % q->phases * strip->stride + q->column[arc] / q->phases) -
            MDL_QBD_LOCAL;
    for (uint32_t state = 0; state < q->head; state++)
        strip->now.head[state] = strip->next.head[state] = strip->sets->target[state];
    for (uint32_t phase = 0; phase < q->phases; phase++)
        for (size_t level = 1; level < (strip->idle[phase] ? strip->stride : (size_t)strip->top + 1);
             level++) {
            const size_t state = mdl_qbd_fold(q, mdl_qbd_first(q, level) + phase, strip->top);
            strip->now.levels[phase * strip->stride + level] =
                strip->next.levels[phase * strip->stride + level] = strip->sets->target[state];
        }
    return MDL_OK;
}

/* Whole blocks, from level `first` until `end` is passed. */
MDL_VECTORISED static void multiply_phase(const mdl_strip *s, uint32_t phase, size_t first, size_t end) {
    const size_t *start = s->q->start + s->q->head + phase;
    const double stay = s->stay[s->q->head + phase];
    for (size_t level = first; level < end; level += BLOCK) {
        const double *own = s->now.levels + phase * s->stride + level;
        double *out = s->next.levels + phase * s->stride + level, sum[BLOCK];
#pragma GCC unroll 32
        for (int k = 0; k < BLOCK; k++)
            sum[k] = stay * own[k];
        for (size_t arc = start[0]; arc < start[1]; arc++) {
            const double weight = s->weight[arc], *in = s->now.levels + level + s->offset[arc];
#pragma omp simd
            for (int k = 0; k < BLOCK; k++)
                sum[k] += weight * in[k];
        }
#pragma omp simd
        for (int k = 0; k < BLOCK; k++)
            out[k] = sum[k] < UNDERFLOW ? 0 : sum[k];
    }
}

static void multiply_chunk(const mdl_strip *s, size_t first, size_t end) {
    for (uint32_t phase = 0; phase < s->q->phases; phase++)
        if (!s->idle[phase])
            multiply_phase(s, phase, first, first + CHUNK < end ? first + CHUNK : end);
}

static void multiply_levels(const mdl_strip *s) {
    const mdl_qbd *q = s->q;
    const size_t end = (size_t)s->top + 2, arcs = q->start[q->head + q->phases] - q->start[q->head];
    if (q->run->options.threads == 1 || end * arcs < PARALLEL_WORK) {
        for (size_t first = 1; first < end; first += CHUNK)
            multiply_chunk(s, first, end);
        return;
    }
#pragma omp parallel for collapse(2) schedule(static) num_threads(q->run->options.threads)
    for (size_t first = 1; first < end; first += CHUNK)
        for (uint32_t phase = 0; phase < q->phases; phase++)
            if (!s->idle[phase])
                multiply_phase(s, phase, first, first + CHUNK < end ? first + CHUNK : end);
}

static void multiply_head(const mdl_strip *s) {
    const mdl_qbd *q = s->q;
    for (uint32_t state = 0; state < q->head; state++) {
        if (s->stopped[state])
            continue;
        double sum = s->stay[state] * s->now.head[state];
        for (size_t arc = q->start[state]; arc < q->start[state + 1]; arc++) {
            const uint32_t end = q->column[arc];
            sum += s->weight[arc] *
                   (end < q->head ? s->now.head[end] : s->now.levels[(end - q->head) * s->stride + 1]);
        }
        s->next.head[state] = sum < UNDERFLOW ? 0 : sum;
    }
}

static void restore_stopped(const mdl_strip *s, uint32_t phase) {
    const uint32_t repeats = s->sets->level;
    const double *now = s->now.levels + phase * s->stride;
    double *next = s->next.levels + phase * s->stride;
    for (size_t level = 1; level <= repeats; level++) {
        if (!s->stopped[mdl_qbd_first(s->q, level) + phase])
            continue;
        for (size_t same = level; same <= (level == repeats ? (size_t)s->top + 1 : level); same++)
            next[same] = now[level];
    }
}

void mdl_strip_step(mdl_strip *strip) {
    const mdl_qbd *q = strip->q;
    const uint32_t top = strip->top;
    /* Level 1 finds the boundary in place of a level 0, and the representative finds itself above. */
    for (uint32_t phase = 0; phase < q->phases; phase++) {
        double *now = strip->now.levels + phase * strip->stride;
        now[0] = q->below[phase] == MDL_NONE ? 0 : strip->now.head[q->below[phase]];
        now[top + 1] = now[top + 2] = now[top];
    }
    multiply_levels(strip);
    multiply_head(strip);
    double difference = 0;
    for (uint32_t phase = 0; phase < q->phases; phase++) {
        const double *next = strip->next.levels + phase * strip->stride;
        if (!strip->idle[phase])
            restore_stopped(strip, phase);
        difference = fmax(difference, fabs(next[top] - next[top + 1]));
    }
    const mdl_strip_values old = strip->now;
    strip->now = strip->next;
    strip->next = old;
    strip->steps++;
    const bool may_rise = top < mdl_strip_height(strip, strip->steps);
    if (may_rise && difference > NEGLIGIBLE)
        strip->top++;
    else
        strip->dropped += (may_rise ? difference : 0) + UNDERFLOW;
}
