/* Iterates are kept in units that change smoothly with the rates: x summing to 1 or for the unscaled b, and
 * the witness as its ratio to x. The places of an equation depend on the structure alone. */
#include "linear/recall.h"

#include <string.h>

#include "core/memo.h"
#include "linear/arithmetic.h"

enum { SOLUTION = 1, PINNED, WITNESS }; /* added to the task's key; the witness adds its pinned place too */

uint64_t mdl_part_key(const mdl_run *run, const mdl_part *part) {
    const mdl_matrix *rates = part->rates;
    if (!run->memo)
        return 0;
    uint64_t key = mdl_memo_key(part->size, rates->start, ((size_t)rates->size + 1) * sizeof *rates->start);
    key = mdl_memo_key(key, rates->column, rates->start[rates->size] * sizeof *rates->column);
    return part->state ? mdl_memo_key(key, part->state, part->size * sizeof *part->state) : key;
}

bool mdl_recall(const mdl_run *run, uint64_t key, void *data, size_t bytes) {
    size_t found;
    const void *kept = mdl_memo_find(run, key, &found);
    if (kept && found == bytes)
        memcpy(data, kept, bytes);
    return kept && found == bytes;
}

void mdl_remember_iterates(mdl_iteration *it) {
    mdl_run *run = it->pool.run;
    if (!run->memo || !it->proved)
        return;
    const uint32_t size = it->equation->slices.size;
    double total = 0;
    for (uint32_t p = 0; p < size; p++) {
        total += it->x.high[p];
        it->witness[p] /= it->x.high[p] + it->x.floor;
    }
    for (uint32_t p = 0; p < size; p++)
        it->x.high[p] /= it->task->stationary ? total : it->task->b_scale;
    mdl_memo_keep_solution(run, it->task->key + SOLUTION, it->x.high, size);
    if (it->task->stationary) {
        mdl_memo_keep(run, it->task->key + PINNED, &it->pinned, sizeof it->pinned);
        mdl_memo_keep_solution(run, it->task->key + WITNESS + it->pinned, it->witness, size);
    }
}

bool mdl_recall_solution(mdl_iteration *it) {
    const uint32_t size = it->equation->slices.size;
    if (!mdl_memo_predict(it->pool.run, it->task->key + SOLUTION, it->x.high, size))
        return false;
    for (uint32_t p = 0; p < size; p++)
        it->x.high[p] = mdl_larger(it->x.high[p], 0) * (it->task->stationary ? 1 : it->task->b_scale);
    return true;
}

void mdl_recall_witness(mdl_iteration *it) {
    const mdl_equation *equation = it->equation;
    uint32_t pinned;
    if (!mdl_recall(it->pool.run, it->task->key + PINNED, &pinned, sizeof pinned) ||
        pinned >= equation->slices.size ||
        4 * equation->diagonal[pinned] * it->x.high[pinned] <
            equation->diagonal[it->pinned] * it->x.high[it->pinned] ||
        !mdl_memo_predict(it->pool.run, it->task->key + WITNESS + pinned, it->witness, equation->slices.size))
        return;
    it->pinned = pinned;
    for (uint32_t p = 0; p < equation->slices.size; p++)
        it->witness[p] *= it->x.high[p] + it->x.floor;
}
