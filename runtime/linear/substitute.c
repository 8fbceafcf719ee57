/* Solving with the factors, block by block.
 *
 *   totals: t[k] = b[k] / d[k], b[i] += lower[i][k] t[k]; then x[k] = t[k] + sum of upper[k][j] x[j]
 *   visits: b[j] += b[k] upper[k][j]; then x[k] = (b[k] + sum of x[i] lower[i][k]) / d[k]
 */
#include "linear/arithmetic.h"
#include "linear/factors.h"

MDL_VECTORISED static void forward(const mdl_factors *factors, uint32_t f, mdl_side side) {
    const mdl_front *front = &factors->order->fronts[f];
    const uint32_t *index = factors->order->index + front->first_index;
    const double *entries = (side == MDL_TOTALS ? factors->lower : factors->upper) + factors->first_entry[f];
    double *dense = factors->dense;
    for (size_t i = 0; i < front->size; i++)
        dense[i] = factors->work[index[i]];
    for (size_t k = 0; k < front->pivots; k++) {
        if (side == MDL_TOTALS)
            dense[k] /= factors->pivots[front->first + k];
        const double factor = dense[k];
        const size_t count = front->size - k - 1;
        if (factor != 0) {
#pragma omp simd
            for (size_t i = 0; i < count; i++)
                dense[k + 1 + i] += factor * entries[i];
        }
        entries += count;
    }
    for (size_t i = 0; i < front->size; i++)
        factors->work[index[i]] = dense[i];
}

MDL_VECTORISED static void backward(const mdl_factors *factors, uint32_t f, mdl_side side) {
    const mdl_front *front = &factors->order->fronts[f];
    const uint32_t *index = factors->order->index + front->first_index;
    const double *entries =
        (side == MDL_TOTALS ? factors->upper : factors->lower) + factors->first_entry[f + 1];
    double *dense = factors->dense;
    for (size_t i = 0; i < front->size; i++)
        dense[i] = factors->work[index[i]];
    for (size_t k = front->pivots; k-- > 0;) {
        const size_t count = front->size - k - 1;
        entries -= count;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < count; i++)
            sum += entries[i] * dense[k + 1 + i];
        dense[k] += sum;
        if (side == MDL_VISITS)
            dense[k] /= factors->pivots[front->first + k];
        factors->work[front->first + k] = dense[k];
    }
}

/* Carries values over the arcs from the positions `first` to `end` into later blocks: back, or on. */
static void couple(const mdl_factors *factors, uint32_t first, uint32_t end, mdl_side side) {
    const mdl_part *part = factors->part;
    for (uint32_t k = first; k < end; k++) {
        const uint32_t i = factors->order->member[k];
        for (size_t arc = mdl_part_first_arc(part, i), last = mdl_part_end_arc(part, i); arc < last; arc++) {
            const uint32_t j = mdl_part_target(part, arc);
            if (j < end || j >= part->size)
                continue;
            const double rate = mdl_rate(part->rates, arc) * factors->scale[i];
            if (side == MDL_TOTALS)
                factors->work[k] += rate * factors->work[factors->order->position[j]];
            else
                factors->work[factors->order->position[j]] += rate * factors->work[k];
        }
    }
}

static void solve_block(const mdl_factors *factors, uint32_t first_front, uint32_t end_front, mdl_side side) {
    const mdl_front *fronts = factors->order->fronts;
    const uint32_t first = fronts[first_front].first,
                   end = fronts[end_front - 1].first + fronts[end_front - 1].pivots;
    const bool coupled = end < factors->part->size;
    if (coupled && side == MDL_TOTALS)
        couple(factors, first, end, side);
    for (uint32_t f = first_front; f < end_front; f++)
        forward(factors, f, side);
    for (uint32_t f = end_front; f-- > first_front;)
        backward(factors, f, side);
    if (coupled && side == MDL_VISITS)
        couple(factors, first, end, side);
}

/* A block ends with the one front that leaves nothing behind. */
static bool ends_block(const mdl_order *order, uint32_t f) {
    return order->fronts[f].size == order->fronts[f].pivots;
}

void mdl_substitute(const mdl_factors *factors, mdl_side side, double *b) {
    const mdl_order *order = factors->order;
    const unsigned mode = mdl_flush_begin();
    for (uint32_t i = 0; i < factors->part->size; i++)
        factors->work[order->position[i]] = side == MDL_TOTALS ? b[i] * factors->scale[i] : b[i];
    for (uint32_t f = 0, first = 0; side == MDL_VISITS && f < order->front_count; f++)
        if (ends_block(order, f)) {
            solve_block(factors, first, f + 1, side);
            first = f + 1;
        }
    for (uint32_t end = order->front_count, f = end; side == MDL_TOTALS && f-- > 0;)
        if (f == 0 || ends_block(order, f - 1)) {
            solve_block(factors, f, end, side);
            end = f;
        }
    for (uint32_t i = 0; i < factors->part->size; i++)
        b[i] = factors->work[order->position[i]] * (side == MDL_TOTALS ? 1 : factors->scale[i]);
    mdl_flush_end(mode);
}
