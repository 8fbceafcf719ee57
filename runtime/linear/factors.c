/* Multifrontal elimination. A front gathers the arcs of its pivots and what its children left behind; it then
 * leaves the rates among its other states on a stack for its parent. */
#include "linear/factors.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "linear/build.h"
#include "linear/dense.h"

/* An arc, filed under the earlier position of its two. */
typedef struct filed_arc {
    uint32_t from, to;
    double rate;
} filed_arc;

typedef struct assembly {
    mdl_factors *factors;
    size_t *start;
    filed_arc *arcs;
    double *leak;          /* for each position: the rate out of its block */
    uint32_t *slot;        /* for each position: its row in the front at hand */
    uint32_t *child_slots; /* the same, for the rows that a child left */
    uint32_t *orphans, orphan_count;
    double *stack;
    size_t stacked;
    mdl_dense_front dense;
    double roundings;
} assembly;

double mdl_compound(double count, double unit) {
    return expm1(1.001 * count * unit);
}

static void file_row(assembly *a, uint32_t member) {
    const mdl_part *part = a->factors->part;
    const uint32_t *position = a->factors->order->position, from = position[member];
    const double scale = a->factors->scale[member];
    double leak = 0, lost = 0;
    for (size_t arc = mdl_part_first_arc(part, member), end = mdl_part_end_arc(part, member); arc < end;
         arc++) {
        const uint32_t j = mdl_part_target(part, arc);
        if (!mdl_part_same_block(part, member, j)) {
            mdl_add_exactly(&leak, &lost, mdl_rate(part->rates, arc) * scale);
            continue;
        }
        const size_t earlier = from < position[j] ? from : position[j];
        if (a->arcs)
            a->arcs[a->start[earlier + 1]++] =
                (filed_arc){from, position[j], mdl_rate(part->rates, arc) * scale};
        else
            a->start[earlier + 2]++;
    }
    a->leak[from] = leak + lost;
}

static mdl_status file_arcs(mdl_pool *scratch, assembly *a) {
    const mdl_part *part = a->factors->part;
    for (uint32_t i = 0; i < part->size; i++) {
        int exponent;
        frexp(mdl_exit_rate(part->rates, mdl_part_state(part, i)), &exponent);
        a->factors->scale[i] = ldexp(1, exponent < -1000 ? 1000 : exponent > 1000 ? -1000 : -exponent);
        a->roundings += (double)(mdl_part_end_arc(part, i) - mdl_part_first_arc(part, i)) + 12;
        file_row(a, i);
    }
    for (size_t k = 0; k < part->size; k++)
        a->start[k + 2] += a->start[k + 1];
    a->arcs = MDL_NEW(scratch, a->start[(size_t)part->size + 1], filed_arc);
    for (uint32_t i = 0; a->arcs && i < part->size; i++)
        file_row(a, i);
    return a->arcs ? MDL_OK : MDL_LIMIT;
}

static size_t left_behind(const mdl_front *front) {
    const size_t rest = front->size - front->pivots;
    return rest * (rest + 1);
}

static void absorb_child(assembly *a) {
    const mdl_order *order = a->factors->order;
    const mdl_front *child = &order->fronts[a->orphans[--a->orphan_count]];
    const size_t rest = child->size - child->pivots;
    for (size_t i = 0; i < rest; i++)
        a->child_slots[i] = a->slot[order->index[child->first_index + child->pivots + i]];
    a->child_slots[rest] = (uint32_t)a->dense.size;
    a->stacked -= left_behind(child);
    const double *source = a->stack + a->stacked;
    for (size_t i = 0; i < rest; i++, source += rest + 1) {
        double *row = a->dense.rates + a->child_slots[i] * a->dense.stride;
        for (size_t j = 0; j <= rest; j++)
            row[a->child_slots[j]] += source[j];
    }
}

static void assemble(assembly *a, const mdl_front *front) {
    const size_t stride = a->dense.stride = mdl_dense_stride(front->size);
    a->dense.size = front->size;
    double *rates = memset(a->dense.rates, 0, (front->size + (size_t)MDL_TILE_ROWS) * stride * sizeof *rates);
    for (uint32_t i = 0; i < front->size; i++)
        a->slot[a->factors->order->index[front->first_index + i]] = i;
    for (uint32_t i = 0; i < front->pivots; i++)
        rates[i * stride + front->size] = a->leak[front->first + i];
    for (size_t at = a->start[front->first]; at < a->start[front->first + front->pivots]; at++)
        rates[a->slot[a->arcs[at].from] * stride + a->slot[a->arcs[at].to]] += a->arcs[at].rate;
    for (uint32_t c = 0; c < front->children; c++)
        absorb_child(a);
}

MDL_VECTORISED static double count_nonzeros(const double *entries, size_t count) {
    size_t nonzeros = 0;
#pragma omp simd reduction(+ : nonzeros)
    for (size_t k = 0; k < count; k++)
        nonzeros += entries[k] != 0;
    return (double)nonzeros;
}

/* A pivot changes each row that leads to it by at most six roundings, and by the matrix-tree theorem a
 * relative change in one row moves each entry of the inverse by at most twice as much. Solving adds one for
 * each entry. */
static void count_roundings(assembly *a, uint32_t f) {
    const mdl_factors *factors = a->factors;
    const size_t first = factors->first_entry[f], count = factors->first_entry[f + 1] - first;
    a->roundings +=
        (13 + factors->order->fronts[f].size / 1024.0) * count_nonzeros(factors->lower + first, count) +
        count_nonzeros(factors->upper + first, count);
}

static mdl_status eliminate(mdl_run *run, assembly *a, uint32_t f) {
    mdl_factors *factors = a->factors;
    const mdl_front *front = &factors->order->fronts[f];
    double *lower = factors->lower + factors->first_entry[f],
           *upper = factors->upper + factors->first_entry[f];
    const double done =
        (double)factors->first_entry[f] / ((double)factors->first_entry[factors->order->front_count] + 1);
    for (size_t first = 0; first < front->pivots; first += MDL_PANEL) {
        const size_t end = first + MDL_PANEL < front->pivots ? first + MDL_PANEL : front->pivots;
        mdl_eliminate_panel(&a->dense, first, end, factors->pivots + front->first, &lower, &upper);
        if ((front->size > 100 || f % 1024 == 0) &&
            mdl_progress(run, done, "eliminating %u states", factors->part->size))
            return MDL_LIMIT;
    }
    for (uint32_t k = front->first + front->pivots; k-- > front->first;)
        if (!(factors->pivots[k] > 0))
            factors->vanished = factors->order->member[k];
    count_roundings(a, f);
    const size_t rest = front->size - front->pivots;
    for (size_t i = front->pivots; i < front->size; i++, a->stacked += rest + 1)
        memcpy(a->stack + a->stacked, a->dense.rates + i * a->dense.stride + front->pivots,
               (rest + 1) * sizeof(double));
    if (rest)
        a->orphans[a->orphan_count++] = f;
    return MDL_OK;
}

/* Walks through the fronts without the arithmetic, to learn how much room they need. */
static mdl_status make_room(mdl_pool *pool, mdl_pool *scratch, assembly *a) {
    mdl_factors *factors = a->factors;
    const mdl_order *order = factors->order;
    size_t largest = 0, stacked = 0, peak = 0, orphans = 0;
    for (uint32_t f = 0; f < order->front_count; f++) {
        const mdl_front *front = &order->fronts[f];
        const size_t pivots = front->pivots;
        factors->first_entry[f + 1] =
            factors->first_entry[f] + pivots * front->size - pivots * (pivots + 1) / 2;
        for (uint32_t c = 0; c < front->children; c++)
            stacked -= left_behind(&order->fronts[a->orphans[--orphans]]);
        if (front->size > pivots)
            a->orphans[orphans++] = f;
        stacked += left_behind(front);
        peak = stacked > peak ? stacked : peak;
        largest = front->size > largest ? front->size : largest;
    }
    factors->lower = MDL_NEW(pool, factors->first_entry[order->front_count], double);
    factors->upper = MDL_NEW(pool, factors->first_entry[order->front_count], double);
    factors->dense = MDL_NEW(pool, largest, double);
    a->stack = MDL_NEW(scratch, peak, double);
    a->child_slots = MDL_NEW(scratch, largest + 1, uint32_t);
    a->dense.rates = MDL_NEW(scratch, (largest + MDL_TILE_ROWS) * mdl_dense_stride(largest), double);
    a->dense.panel = MDL_NEW(scratch, (MDL_PANEL + 1) * mdl_dense_stride(largest), double);
    a->dense.packed = MDL_NEW(scratch, (MDL_PANEL + 1) * mdl_dense_stride(largest), double);
    a->dense.live = MDL_NEW(scratch, mdl_dense_stride(largest), bool);
    const bool ready = a->dense.packed && a->dense.live && factors->lower && factors->upper &&
                       factors->dense && a->stack && a->child_slots && a->dense.rates && a->dense.panel;
    return ready ? MDL_OK : MDL_LIMIT;
}

static mdl_status factorise(mdl_pool *pool, mdl_pool *scratch, mdl_factors *factors) {
    const size_t size = factors->part->size;
    const mdl_order *order = factors->order;
    assembly a = {.factors = factors, .dense.threads = pool->run->options.threads};
    factors->scale = MDL_NEW(pool, 3 * size, double);
    factors->first_entry = MDL_NEW(pool, (size_t)order->front_count + 1, size_t);
    a.start = MDL_NEW(scratch, size + 2, size_t);
    a.leak = MDL_NEW(scratch, size, double);
    a.slot = MDL_NEW(scratch, size + order->front_count, uint32_t);
    if (!factors->scale || !factors->first_entry || !a.start || !a.leak || !a.slot)
        return MDL_LIMIT;
    factors->pivots = factors->scale + size;
    factors->work = factors->scale + 2 * size;
    a.orphans = a.slot + size;
    if (file_arcs(scratch, &a) || make_room(pool, scratch, &a))
        return MDL_LIMIT;
    mdl_status status = MDL_OK;
    const unsigned mode = mdl_flush_begin();
    for (uint32_t f = 0; !status && f < order->front_count && factors->vanished == MDL_NONE; f++) {
        assemble(&a, &order->fronts[f]);
        status = eliminate(pool->run, &a, f);
    }
    mdl_flush_end(mode);
    factors->rounding = mdl_compound(a.roundings, MDL_ROUNDING);
    return status;
}

mdl_status mdl_factorise(mdl_pool *pool, const mdl_part *part, const mdl_order *order, mdl_factors *factors) {
    *factors = (mdl_factors){.part = part, .order = order, .vanished = MDL_NONE};
    mdl_pool scratch = mdl_pool_open(pool->run);
    const mdl_status status = factorise(pool, &scratch, factors);
    mdl_pool_close(&scratch);
    return status;
}
