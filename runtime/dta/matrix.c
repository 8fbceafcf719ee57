/* The chain of all stages as one general matrix, for the solvers of linear/. They expect arcs to join rows
 * that are close together, so the stages are merged in the order of their states' values. */
#include <math.h>

#include "dta/product.h"
#include "linear/build.h"

static bool precedes(const mdl_dta_chain *chain, const uint64_t *one, const uint64_t *other) {
    for (uint32_t k = 0; k < chain->layout.count; k++) {
        const mdl_field *field = &chain->layout.fields[chain->stages[0].order[k]];
        if (mdl_field_get(field, one) != mdl_field_get(field, other))
            return mdl_field_get(field, one) < mdl_field_get(field, other);
    }
    return false;
}

/* Fills chain->row_of, and the stage of each row. `taken` counts the states of each stage that have a row. */
static void merge_stages(const mdl_dta_chain *chain, uint32_t *taken, uint32_t *stage_of) {
    const mdl_dta_stage *stages = chain->stages;
    for (uint32_t row = 0; row < chain->node_count; row++) {
        uint32_t best = 0;
        for (uint32_t s = 1; s < chain->stage_count; s++)
            if (taken[best] == stages[best].count ||
                (taken[s] < stages[s].count && precedes(chain, mdl_dta_state(&stages[s], taken[s]),
                                                        mdl_dta_state(&stages[best], taken[best]))))
                best = s;
        stage_of[row] = best;
        chain->row_of[stages[best].offset + taken[best]++] = row;
    }
}

static mdl_status add_row(const mdl_dta_chain *chain, uint32_t s, uint32_t state, uint32_t *room,
                          mdl_builder *builder) {
    const uint32_t *rows = chain->row_of + mdl_dta_after(chain, s)->offset;
    const mdl_dta_arcs arcs = mdl_dta_arcs_of(chain, s, state, room);
    mdl_status status = MDL_OK;
    /* A product of draws can underflow, and the solvers must see the graph that the classes came from. */
    for (uint32_t k = 0; k < arcs.count && !status; k++)
        status = mdl_builder_add(builder, rows[arcs.targets[k]], fmax(arcs.probabilities[k], 0x1p-1022));
    return status ? status : mdl_builder_end_row(builder);
}

static mdl_status build(mdl_pool *scratch, mdl_dta_chain *chain) {
    uint32_t *taken = MDL_NEW(scratch, 2 * (size_t)chain->stage_count, uint32_t);
    uint32_t *stage_of = MDL_NEW(scratch, chain->node_count, uint32_t),
             *room = mdl_dta_arc_room(scratch, chain);
    chain->row_of = MDL_NEW(chain->pool, chain->node_count, uint32_t);
    if (!taken || !stage_of || !room || !chain->row_of)
        return MDL_LIMIT;
    merge_stages(chain, taken + chain->stage_count, stage_of);
    mdl_builder builder = mdl_builder_open(chain->pool);
    mdl_status status = MDL_OK;
    for (uint32_t row = 0; row < chain->node_count && !status; row++) {
        status = add_row(chain, stage_of[row], taken[stage_of[row]]++, room, &builder);
        if (!status && row % MDL_DTA_BLOCK == 0)
            status = mdl_progress(chain->run, (double)row / chain->node_count, "storing the matrix");
    }
    if (!status)
        status = mdl_builder_finish(&builder, &chain->matrix);
    double accuracy = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        accuracy = fmax(accuracy, chain->stages[s].draws.accuracy);
    chain->matrix.rate_error += accuracy;
    return status;
}

mdl_status mdl_dta_build_matrix(mdl_dta_chain *chain) {
    mdl_pool scratch = mdl_pool_open(chain->run);
    const mdl_status status = chain->matrix.size ? MDL_OK : build(&scratch, chain);
    mdl_pool_close(&scratch);
    return status;
}
