/* From queries to tasks, and from their sheets to rows. */
#ifndef MDL_GSMP_QUERIES_H
#define MDL_GSMP_QUERIES_H

#include "gsmp/routes.h"

/* Answers each query that is not `done`. */
mdl_status mdl_answer_by_routes(mdl_routes *routes, const bool *done);

/* If every delay is exactly of phase type and no fit is asked for, the model is a CTMC. This hands the
 * queries that cannot see its phases to the engine of such chains, whose errors are bounds, and marks them
 * `done`. */
mdl_status mdl_answer_on_phases(mdl_routes *routes, bool *done);

#endif
