/* Which entries of G are positive: the least solution of G = A2 + A1 G + A0 G G over bits. Whether a target
 * can be reached, and which states are recurrent, must not depend on an underflow. */
#include <string.h>

#include "qbd/tail.h"

typedef struct bit_rows {
    uint64_t *bits;
    size_t words;
} bit_rows;

static uint64_t *row_of(bit_rows rows, uint32_t row) {
    return rows.bits + row * rows.words;
}

static bool has_bit(const uint64_t *row, uint32_t bit) {
    return row[bit / 64] >> bit % 64 & 1;
}

static bit_rows support_of(mdl_pool *pool, mdl_slab a, size_t words) {
    const bit_rows rows = {MDL_NEW(pool, ((size_t)a.rows + 2) * words, uint64_t), words};
    for (uint32_t i = 0; rows.bits && i < a.rows; i++)
        for (uint32_t j = 0; j < a.columns; j++)
            row_of(rows, i)[j / 64] |= (uint64_t)(mdl_slab_row(a, i)[j] > 0) << j % 64;
    return rows;
}

/* Adds the rows of `g` that `chosen` names. An end leads to itself. */
static void gather(uint64_t *into, const uint64_t *chosen, bit_rows g, uint32_t phases) {
    for (size_t word = 0; word < g.words; word++)
        for (uint64_t rest = chosen[word]; rest; rest &= rest - 1) {
            const uint32_t j = (uint32_t)(64 * word) + (uint32_t)__builtin_ctzll(rest);
            if (j >= phases)
                into[word] |= rest & -rest;
            for (size_t k = 0; j < phases && k < g.words; k++)
                into[k] |= row_of(g, j)[k];
        }
}

static bool grow_row(bit_rows g, bit_rows local, bit_rows up, uint32_t phases, uint32_t i) {
    uint64_t *returned = row_of(g, phases), *grown = row_of(g, phases + 1);
    memset(returned, 0, g.words * sizeof *returned);
    memcpy(grown, row_of(g, i), g.words * sizeof *grown);
    gather(returned, row_of(up, i), g, phases);
    gather(grown, returned, g, phases);
    gather(grown, row_of(local, i), g, phases);
    const bool changed = memcmp(grown, row_of(g, i), g.words * sizeof *grown) != 0;
    memcpy(row_of(g, i), grown, g.words * sizeof *grown);
    return changed;
}

mdl_status mdl_qbd_find_support(mdl_run *run, const mdl_qbd_tail *tail) {
    mdl_pool scratch = mdl_pool_open(run);
    const uint32_t phases = tail->up.rows;
    const size_t words = (phases + MDL_QBD_ENDS + 63) / 64;
    const bit_rows g = support_of(&scratch, tail->down, words), up = support_of(&scratch, tail->up, words);
    const bit_rows local = support_of(&scratch, tail->local, words);
    mdl_status status = g.bits && local.bits && up.bits ? MDL_OK : MDL_LIMIT;
    for (bool changed = true, backward = false; changed && !status; backward = !backward) {
        changed = false;
        for (uint32_t k = 0; k < phases; k++)
            changed |= grow_row(g, local, up, phases, backward ? phases - 1 - k : k);
        status = mdl_progress(run, -1, "finding the descents that are possible");
    }
    for (uint32_t i = 0; !status && i < phases; i++)
        for (uint32_t j = 0; j < tail->descent.columns; j++)
            mdl_slab_row(tail->descent, i)[j] = has_bit(row_of(g, i), j);
    mdl_pool_close(&scratch);
    return status;
}
