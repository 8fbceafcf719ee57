/* Each row in turn is cleared of its arcs to earlier positions, taken from a heap in ascending order. Arcs
 * that leave a block count as leaks here, and carry values from block to block in the solution. */
#include "linear/wide.h"

#include <float.h>
#include <math.h>

#include "linear/factors.h"

/* digits * 2^(2048 * power), with the digits 0 or from 2^-1024 up to 2^1024. */
typedef struct __attribute__((packed, aligned(4))) mdl_wide {
    long double digits;
    int32_t power;
} wide;

typedef struct mdl_wide_entry {
    wide value;
    uint32_t position;
} entry;

_Static_assert(LDBL_MAX_EXP >= 16384 && sizeof(entry) <= MDL_WIDE_ENTRY_BYTES,
               "long double must be extended");

static inline wide tidy(long double digits, int32_t power) {
    if (digits >= 0x1p1024L)
        return (wide){digits * 0x1p-2048L, power + 1};
    return digits < 0x1p-1024L && digits > 0 ? (wide){digits * 0x1p2048L, power - 1} : (wide){digits, power};
}

static inline wide times(wide a, wide b) {
    return tidy(a.digits * b.digits, a.power + b.power);
}

static inline wide over(wide a, wide b) {
    return tidy(a.digits / b.digits, a.power - b.power);
}

static inline wide plus(wide a, wide b) {
    if (a.power == b.power)
        return tidy(a.digits + b.digits, a.power);
    if (a.digits == 0 || b.digits == 0)
        return a.digits == 0 ? b : a;
    const wide large = a.power > b.power ? a : b, small = a.power > b.power ? b : a;
    return large.power - small.power > 1 ? large
                                         : tidy(large.digits + small.digits * 0x1p-2048L, large.power);
}

typedef struct clearing {
    mdl_wide_factors *factors;
    size_t count, room;
    uint32_t *heap, heap_count;   /* the earlier positions of the row at hand */
    uint32_t *later, later_count; /* and the later; position `size` is the leak */
    double roundings;
} clearing;

static void push(clearing *c, uint32_t position) {
    uint32_t at = c->heap_count++;
    for (; at && c->heap[(at - 1) / 2] > position; at = (at - 1) / 2)
        c->heap[at] = c->heap[(at - 1) / 2];
    c->heap[at] = position;
}

static uint32_t pop(clearing *c) {
    const uint32_t least = c->heap[0], last = c->heap[--c->heap_count];
    size_t at = 0;
    for (size_t child = 1; child < c->heap_count; at = child, child = 2 * child + 1) {
        child += child + 1 < c->heap_count && c->heap[child + 1] < c->heap[child];
        if (c->heap[child] > last)
            break;
        c->heap[at] = c->heap[child];
    }
    c->heap[at] = last;
    return least;
}

static inline void add_rate(clearing *c, uint32_t row, uint32_t position, wide rate) {
    wide *sum = &c->factors->work[position];
    if (position == row)
        return;
    if (sum->digits == 0 && position < row)
        push(c, position);
    else if (sum->digits == 0)
        c->later[c->later_count++] = position;
    *sum = plus(*sum, rate);
}

static void clear_row(clearing *c, uint32_t row) {
    mdl_wide_factors *f = c->factors;
    const mdl_part *part = f->part;
    const uint32_t i = f->order->member[row];
    for (size_t arc = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i); arc < end; arc++) {
        const uint32_t j = mdl_part_target(part, arc);
        add_rate(c, row, mdl_part_same_block(part, i, j) ? f->order->position[j] : part->size,
                 tidy(mdl_rate(part->rates, arc), 0));
        c->roundings += 4;
    }
    while (c->heap_count) {
        const size_t k = pop(c);
        const wide rate = f->work[k];
        f->work[k] = (wide){0};
        f->entries[c->count++] = (entry){rate, (uint32_t)k};
        for (size_t at = f->start[2 * k + 1]; at < f->start[2 * k + 2]; at++)
            add_rate(c, row, f->entries[at].position, times(rate, f->entries[at].value));
        c->roundings += 2 * (double)(f->start[2 * k + 2] - f->start[2 * k + 1]) + 8;
    }
    f->start[2 * (size_t)row + 1] = c->count;
    for (uint32_t at = 0; at < c->later_count; at++)
        f->pivots[row] = plus(f->pivots[row], f->work[c->later[at]]);
    for (; c->later_count; c->roundings += 3) {
        const uint32_t j = c->later[--c->later_count];
        f->entries[c->count++] = (entry){over(f->work[j], f->pivots[row]), j};
        f->work[j] = (wide){0};
    }
    f->start[2 * (size_t)row + 2] = c->count;
}

mdl_status mdl_wide_factorise(mdl_pool *pool, const mdl_part *part, const mdl_order *order,
                              mdl_wide_factors *factors) {
    const size_t size = part->size;
    *factors = (mdl_wide_factors){.part = part, .order = order};
    clearing c = {.factors = factors, .roundings = 8.0 * part->size};
    factors->start = MDL_NEW(pool, 2 * size + 1, size_t);
    factors->pivots = MDL_NEW(pool, 2 * size + 1, wide);
    c.heap = MDL_NEW(pool, 2 * size + 1, uint32_t);
    if (!factors->start || !factors->pivots || !c.heap)
        return MDL_LIMIT;
    factors->work = factors->pivots + size;
    c.later = c.heap + size;
    for (uint32_t row = 0; row < size; row++) {
        entry *entries = mdl_reserve(pool, factors->entries, &c.room, c.count + size, sizeof *entries);
        if (!entries)
            return MDL_LIMIT;
        factors->entries = entries;
        clear_row(&c, row);
        if (row % 64 == 0 && mdl_progress(pool->run, row / (double)size, "eliminating in wide numbers"))
            return MDL_LIMIT;
    }
    mdl_release(pool, c.heap);
    factors->rounding = mdl_compound(c.roundings, (double)LDBL_EPSILON / 2) + 2 * MDL_ROUNDING;
    return MDL_OK;
}

static inline void carry(wide *work, mdl_side side, uint32_t from, uint32_t to, wide factor) {
    if (side == MDL_TOTALS)
        work[from] = plus(work[from], times(factor, work[to]));
    else
        work[to] = plus(work[to], times(factor, work[from]));
}

static void carry_row(const mdl_wide_factors *f, mdl_side side, uint32_t row, bool upper) {
    const size_t *start = f->start + 2 * (size_t)row + upper;
    for (size_t at = start[0]; at < start[1]; at++)
        if (f->entries[at].position < f->part->size)
            carry(f->work, side, row, f->entries[at].position, f->entries[at].value);
}

static void couple(const mdl_wide_factors *f, mdl_side side, uint32_t row, uint32_t end) {
    const uint32_t i = f->order->member[row];
    for (size_t arc = mdl_part_first_arc(f->part, i); arc < mdl_part_end_arc(f->part, i); arc++) {
        const uint32_t j = mdl_part_target(f->part, arc);
        if (j >= end && j < f->part->size)
            carry(f->work, side, row, f->order->position[j], tidy(mdl_rate(f->part->rates, arc), 0));
    }
}

static void solve_block(const mdl_wide_factors *f, mdl_side side, uint32_t first, uint32_t end) {
    for (uint32_t k = first; k < end; k++) {
        if (side == MDL_TOTALS)
            couple(f, side, k, end);
        carry_row(f, side, k, side == MDL_VISITS);
        if (side == MDL_TOTALS)
            f->work[k] = over(f->work[k], f->pivots[k]);
    }
    for (uint32_t k = end; k-- > first;) {
        if (side == MDL_VISITS) {
            f->work[k] = over(f->work[k], f->pivots[k]);
            couple(f, side, k, end);
        }
        carry_row(f, side, k, side == MDL_TOTALS);
    }
}

static int64_t exponent_of(wide a) {
    return a.digits > 0 ? ilogbl(a.digits) + 2048 * (int64_t)a.power : INT32_MIN;
}

static double narrow(wide a, int64_t shift) {
    const int64_t power = 2048 * (int64_t)a.power - shift;
    return (double)ldexpl(a.digits, power < -8192 ? -8192 : power > 8192 ? 8192 : (int)power);
}

void mdl_wide_substitute(const mdl_wide_factors *factors, mdl_side side, double *b, double *unit) {
    const mdl_part *part = factors->part;
    const uint32_t size = part->size;
    for (uint32_t i = 0; i < size; i++)
        factors->work[factors->order->position[i]] = tidy(b[i], 0);
    for (uint32_t done = 0, count; done < size; done += count) {
        const uint32_t edge = side == MDL_VISITS ? done : size - 1 - done;
        for (count = 1; done + count < size; count++)
            if (!mdl_part_same_block(part, edge, side == MDL_VISITS ? edge + count : edge - count))
                break;
        const uint32_t first = side == MDL_VISITS ? edge : edge + 1 - count;
        solve_block(factors, side, first, first + count);
    }
    int64_t shift = 0;
    for (uint32_t k = 0; unit && k < size; k++)
        shift = exponent_of(factors->work[k]) > shift ? exponent_of(factors->work[k]) : shift;
    for (uint32_t i = 0; i < size; i++)
        b[i] = narrow(factors->work[factors->order->position[i]], shift);
    if (unit)
        *unit = narrow((wide){1, 0}, shift);
}
