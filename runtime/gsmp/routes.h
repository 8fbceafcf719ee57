/* Which delays to fit, and with how many phases. */
#ifndef MDL_GSMP_ROUTES_H
#define MDL_GSMP_ROUTES_H

#include "gsmp/product.h"

/* The products so far, which the tasks of one run share. The caller sets all fields but the last. */
typedef struct mdl_routes {
    mdl_pool *pool;
    const mdl_chain *chain;
    mdl_catalogue *catalogue;
    bool fresh;     /* some task starts with delays just drawn, in any state */
    bool reducible; /* not every state of the model leads to every other */
    struct mdl_known_product *known;
} mdl_routes;

/* Under the coarsest of the fits that the user asks for, if any. */
mdl_status mdl_first_product(mdl_routes *routes, const mdl_product **product);

/* Sets a sheet whose errors include every approximation. */
mdl_status mdl_solve_by_routes(mdl_pool *pool, mdl_routes *routes, const mdl_task *task, double tolerance,
                               mdl_sheet *sheet);

#endif
