/* Paths are followed in the order of time, from a heap, so that those which meet in a node at one instant
 * merge. */
#include "laplace/paths.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_STEPS = 1 << 20, MOST_PATHS = 1 << 15 };

/* A lighter path is left in the transform. */
#define LEAST_WEIGHT 1e-30

typedef struct walker {
    double time, weight;
    uint32_t node;    /* MDL_NONE once it has passed a tap */
    uint32_t holding; /* the continuous one on its way, or MDL_NONE */
} walker;

typedef struct walk {
    mdl_pool pool;
    mdl_paths *paths;
    double horizon;
    bool steps_only;
    size_t *tap_start;
    walker *heap, *group;
    size_t count, capacity, group_capacity, steps, path_capacity;
    mdl_status status;
} walk;

static void give_up_at(walk *own, double time) {
    own->paths->complete_before = fmin(own->paths->complete_before, time);
    own->paths->complete_at_start[MDL_SLOPE] &= time > 0;
    own->paths->complete_at_start[MDL_TOTAL] &= time > 0;
}

static bool has_pole(const mdl_distribution *law) {
    return isinf(mdl_density_after(law, law->low, &(double){0}));
}

/* A continuous time leaves no step. Two leave no jump in the slope, unless both densities have a pole. */
static void give_up_smoothly(walk *own, double time, const walker *from, const mdl_distribution *law) {
    const mdl_distribution *first =
        from->holding == MDL_NONE ? NULL : own->paths->tally->holdings[from->holding].continuous;
    own->paths->complete_before = fmin(own->paths->complete_before, time);
    if (time == 0 && (!first || (has_pole(first) && has_pole(law))))
        own->paths->complete_at_start[MDL_SLOPE] = false;
}

static void push(walk *own, walker next) {
    if (next.time > own->horizon || fabs(next.weight) < LEAST_WEIGHT || own->steps >= MOST_STEPS) {
        give_up_at(own, next.time);
        return;
    }
    walker *heap = mdl_reserve(&own->pool, own->heap, &own->capacity, own->count + 1, sizeof next);
    if (!heap) {
        own->status = MDL_LIMIT;
        return;
    }
    own->heap = heap;
    own->steps++;
    size_t at = own->count++;
    for (; at > 0 && heap[(at - 1) / 2].time > next.time; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = next;
}

static walker pop(walk *own) {
    walker *heap = own->heap;
    const walker first = heap[0], last = heap[--own->count];
    size_t at = 0;
    for (size_t child = 1; child < own->count; at = child, child = 2 * at + 1) {
        child += child + 1 < own->count && heap[child + 1].time < heap[child].time;
        if (heap[child].time >= last.time)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

static void cross(walk *own, const walker *from, uint32_t label, double weight, uint32_t node) {
    const mdl_delay *delay = &own->paths->tally->delays[label];
    const mdl_holding *holding = &own->paths->tally->holdings[delay->holding];
    const double time = from->time + delay->shift, low = holding->law->low;
    weight *= from->weight;
    for (size_t k = 0; k < holding->atoms.count; k++) {
        const mdl_atom *atom = &holding->atoms.atoms[k];
        const bool last = own->steps >= MOST_STEPS || time + (atom->value - low) > own->horizon;
        push(own, (walker){time + (atom->value - low), weight * atom->probability, node, from->holding});
        if (last)
            break;
    }
    if (holding->atoms.cut > 0)
        give_up_at(own, time + (holding->atoms.atoms[holding->atoms.count - 1].value - low));
    if (holding->law->transform_only)
        give_up_at(own, time);
    if (!holding->continuous)
        return;
    const double begin = time + (holding->continuous->low - low);
    if (own->steps_only || from->holding != MDL_NONE)
        give_up_smoothly(own, begin, from, holding->continuous);
    else
        push(own, (walker){begin, weight * (1 - holding->law->atom_mass), node, delay->holding});
}

static void record(walk *own, mdl_pool *pool, const walker *ended) {
    mdl_paths *paths = own->paths;
    mdl_path *list = mdl_reserve(pool, paths->paths, &own->path_capacity, paths->count + 1, sizeof *list);
    if (!list) {
        own->status = MDL_LIMIT;
        return;
    }
    paths->paths = list;
    list[paths->count++] = (mdl_path){ended->time, ended->weight, ended->holding};
    paths->has_steps |= ended->holding == MDL_NONE;
}

static void advance(walk *own, const walker *from) {
    const mdl_network *network = &own->paths->tally->network;
    for (size_t k = own->tap_start[from->node]; k < own->tap_start[from->node + 1]; k++)
        cross(own, from, network->taps[k].label, network->taps[k].weight, MDL_NONE);
    for (size_t arc = network->arcs.start[from->node]; arc < network->arcs.start[from->node + 1]; arc++)
        if (network->arcs.column[arc] < network->arcs.size)
            cross(own, from, network->labels[arc], mdl_rate(&network->arcs, arc), network->arcs.column[arc]);
}

static int by_place(const void *a, const void *b) {
    const walker *x = a, *y = b;
    if (x->node != y->node)
        return x->node < y->node ? -1 : 1;
    return (x->holding > y->holding) - (x->holding < y->holding);
}

static void advance_instant(walk *own, mdl_pool *pool) {
    const double now = own->heap[0].time;
    size_t count = 0;
    walker *group = mdl_reserve(&own->pool, own->group, &own->group_capacity, own->count, sizeof *group);
    if (!group) {
        own->status = MDL_LIMIT;
        return;
    }
    own->group = group;
    while (own->count > 0 && own->heap[0].time <= now * (1 + MDL_INSTANT / 16))
        group[count++] = pop(own);
    qsort(group, count, sizeof *group, by_place);
    for (size_t k = 0; k < count;) {
        walker merged = {now, 0, group[k].node, group[k].holding};
        long double weight = 0;
        for (; k < count && by_place(&merged, &group[k]) == 0; k++)
            weight += group[k].weight;
        merged.weight = (double)weight;
        if (merged.node != MDL_NONE)
            advance(own, &merged);
        else if (merged.weight != 0)
            record(own, pool, &merged);
    }
}

mdl_status mdl_follow_paths(mdl_pool *pool, const mdl_tally *tally, double horizon, bool steps_only,
                            mdl_paths *paths) {
    const mdl_network *network = &tally->network;
    *paths = (mdl_paths){.tally = tally,
                         .complete_at_start = {network->labels != NULL, true, true},
                         .complete_before = network->tap_count && !network->labels ? 0 : INFINITY};
    if (!network->tap_count || !network->labels)
        return MDL_OK;
    walk own = {
        .pool = mdl_pool_open(pool->run), .paths = paths, .horizon = horizon, .steps_only = steps_only};
    own.tap_start = MDL_NEW(&own.pool, network->arcs.size + (size_t)1, size_t);
    own.status = own.tap_start ? MDL_OK : MDL_LIMIT;
    for (size_t node = 0, k = 0; node < network->arcs.size && !own.status; node++) {
        while (k < network->tap_count && network->taps[k].node == node)
            k++;
        own.tap_start[node + 1] = k;
        if (network->start[node] > 0)
            push(&own, (walker){0, network->start[node], (uint32_t)node, MDL_NONE});
    }
    while (!own.status && own.count > 0 && paths->count < MOST_PATHS) {
        advance_instant(&own, pool);
        own.status = own.status ? own.status : mdl_progress(pool->run, -1, "following paths");
    }
    if (own.count > 0)
        give_up_at(&own, own.heap[0].time);
    mdl_pool_close(&own.pool);
    return own.status;
}

static double share_of(const mdl_distribution *law, double elapsed, double slack, mdl_order order,
                       double *doubt) {
    if (!law)
        return order == MDL_SLOPE ? 0 : order == MDL_TOTAL ? 1 : fmax(elapsed, 0);
    if (order == MDL_TOTAL)
        return mdl_cdf(law, law->low + fmax(elapsed, 0));
    return elapsed > slack ? mdl_density(law, law->low + elapsed + slack)
                           : mdl_density_after(law, law->low, doubt);
}

mdl_estimate mdl_paths_at(const mdl_paths *paths, double time, mdl_order order) {
    const double slack = MDL_INSTANT * (time + paths->tally->origin);
    long double sum = 0;
    double error = 0, rounding = 8 * MDL_ROUNDING;
    for (const mdl_path *path = paths->paths;
         path < paths->paths + paths->count && path->time <= time + slack; path++) {
        const mdl_distribution *law =
            path->holding == MDL_NONE ? NULL : paths->tally->holdings[path->holding].continuous;
        double doubt = 0;
        const double elapsed = time - path->time,
                     term = path->weight * share_of(law, elapsed, slack, order, &doubt);
        if (isinf(term))
            return (mdl_estimate){term, 0};
        sum += term;
        rounding += MDL_ROUNDING;
        error += fabs(term) * (rounding + (law ? 8 * law->accuracy : 0)) + fabs(path->weight) * doubt;
        /* The time itself is known to within the slack. */
        if (elapsed > slack)
            error += fabs(path->weight * share_of(law, elapsed + slack, slack, order, &doubt) - term) * 2;
    }
    return (mdl_estimate){(double)sum, error};
}

void mdl_remove_paths(const mdl_paths *paths, double complex *scratch, mdl_point *point) {
    const mdl_tally *tally = paths->tally;
    for (uint32_t k = 0; k < tally->holding_count; k++)
        scratch[k] = NAN;
    long double complex sum = 0;
    double size = 0;
    for (const mdl_path *path = paths->paths; path < paths->paths + paths->count; path++) {
        if (creal(point->s) * (path->time - paths->paths[0].time) > 120)
            break;
        double complex term = path->weight * cexp(-point->s * path->time);
        if (path->holding != MDL_NONE) {
            if (isnan(creal(scratch[path->holding])))
                scratch[path->holding] =
                    mdl_transform_at(tally->holdings[path->holding].continuous_transform, point->s);
            term *= scratch[path->holding];
        }
        sum += term;
        size += fabs(creal(term)) + fabs(cimag(term));
    }
    point->value -= (double complex)sum;
    point->error += 4 * MDL_ROUNDING * size;
}
