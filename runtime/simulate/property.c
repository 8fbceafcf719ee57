/* Properties of imported models. */
#include "simulate/queries.h"

#include "core/rows.h"

mdl_status mdl_simulate_property(mdl_simulation *simulation, const mdl_query *query) {
    return mdl_refuse_query(simulation->run, query,
                            "simulation does not answer a PRISM property: use a numerical method");
}
