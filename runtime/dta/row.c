/* Follows one state through the steps, keeping only the states that it has reached. */
#include "dta/row.h"

#include <math.h>
#include <string.h>

mdl_status mdl_dta_row_open(mdl_pool *pool, const mdl_dta_chain *chain, mdl_dta_row *row) {
    const uint32_t most = chain->largest;
    *row = (mdl_dta_row){.chain = chain,
                         .targets = MDL_NEW(pool, most, uint32_t),
                         .probabilities = MDL_NEW(pool, most, double),
                         .sources = MDL_NEW(pool, most, uint32_t),
                         .room = mdl_dta_arc_room(pool, chain),
                         .slots = MDL_NEW(pool, most, uint32_t),
                         .masses = MDL_NEW(pool, most, double),
                         .low = MDL_NEW(pool, most, double)};
    const bool ready = row->targets && row->probabilities && row->sources && row->room && row->slots &&
                       row->masses && row->low;
    return ready ? MDL_OK : MDL_LIMIT;
}

static void add(mdl_dta_row *row, uint32_t target, double probability) {
    if (!row->slots[target]) {
        row->targets[row->count] = target;
        row->probabilities[row->count] = row->low[row->count] = 0;
        row->slots[target] = ++row->count;
    }
    const uint32_t place = row->slots[target] - 1;
    mdl_dta_accumulate(&row->probabilities[place], &row->low[place], probability);
}

static void take_step(mdl_dta_row *row, uint32_t stage) {
    const uint32_t count = row->count;
    memcpy(row->sources, row->targets, count * sizeof *row->sources);
    memcpy(row->masses, row->probabilities, count * sizeof *row->masses);
    row->count = 0;
    for (uint32_t k = 0; k < count; k++) {
        const mdl_dta_arcs arcs = mdl_dta_arcs_of(row->chain, stage, row->sources[k], row->room);
        for (uint32_t a = 0; a < arcs.count; a++)
            add(row, arcs.targets[a], row->masses[k] * arcs.probabilities[a]);
    }
    for (uint32_t k = 0; k < row->count; k++) {
        row->probabilities[k] += row->low[k];
        row->slots[row->targets[k]] = 0;
    }
}

mdl_status mdl_dta_find_row(mdl_dta_row *row, uint32_t state) {
    row->count = 1;
    row->targets[0] = state;
    row->probabilities[0] = 1;
    for (uint32_t s = 0; s < row->chain->stage_count; s++)
        take_step(row, s);
    return mdl_progress(row->chain->run, -1, "following single states through a cycle");
}

double mdl_dta_row_work(const mdl_dta_chain *chain) {
    double width = 1, work = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++) {
        const mdl_dta_stage *stage = &chain->stages[s];
        width = fmin(width, stage->count) * (double)stage->arc_count / stage->count;
        work += width;
    }
    return work;
}
