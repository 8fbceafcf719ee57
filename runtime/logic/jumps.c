/* The probabilities of a state's firings. The chain's matrix has no self-loops, so the model is asked again.
 */
#include <string.h>

#include "explore/moves.h"
#include "linear/build.h"
#include "logic/checker.h"

static mdl_status find_loops(mdl_pool *pool, const mdl_chain *chain, double *loops, double *error) {
    const size_t words = chain->layout.words;
    mdl_mover *mover;
    mdl_status status = mdl_mover_open(pool, &chain->layout, &mover);
    for (uint32_t i = 0; i < chain->rates.size && !status; i++) {
        const uint64_t *state = mdl_chain_state(chain, i);
        mdl_moves moves;
        if (mdl_moves_from(mover, state, &moves))
            return mdl_mover_fail(mover, NULL);
        mdl_sum sum = {0};
        for (size_t k = 0; k < moves.count; k++)
            if (memcmp(moves.next + k * words, state, words * sizeof *state) == 0)
                mdl_sum_add(&sum, moves.moves[k].rate * moves.moves[k].probability);
        loops[i] = mdl_sum_value(sum);
        status =
            i % 4096 ? MDL_OK : mdl_progress(pool->run, (double)i / chain->rates.size, "finding self-loops");
    }
    *error = status ? 0 : mdl_mover_error(mover);
    return status;
}

mdl_status mdl_find_jumps(mdl_pool *pool, const mdl_chain *chain, mdl_jumps *jumps) {
    const mdl_matrix *rates = &chain->rates;
    *jumps = (mdl_jumps){{.size = rates->size,
                          .start = rates->start,
                          .column = rates->column,
                          .value = MDL_NEW(pool, rates->start[rates->size], double)},
                         MDL_NEW(pool, rates->size, double),
                         MDL_NEW(pool, rates->size, double)};
    if (!jumps->matrix.value || !jumps->stay || !jumps->pace)
        return MDL_LIMIT;
    mdl_pool scratch = mdl_pool_open(pool->run);
    double loop_error = 0;
    const mdl_status status = find_loops(&scratch, chain, jumps->stay, &loop_error);
    mdl_pool_close(&scratch);
    jumps->matrix.rate_error = 2 * fmax(rates->rate_error, loop_error) + 8 * MDL_ROUNDING;
    for (uint32_t i = 0; i < rates->size && !status; i++) {
        const double pace = jumps->pace[i] = mdl_exit_rate(rates, i) + jumps->stay[i];
        jumps->stay[i] = pace > 0 ? jumps->stay[i] / pace : 1;
        for (size_t arc = rates->start[i]; arc < rates->start[i + 1]; arc++)
            jumps->matrix.value[arc] = fmax(mdl_rate(rates, arc) / pace, 0x1p-1022);
    }
    return status;
}
