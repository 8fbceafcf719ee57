/* Lumping strongly linked states together. */
#ifndef MDL_LINEAR_COARSEN_H
#define MDL_LINEAR_COARSEN_H

#include "linear/part.h"

/* `mass` > 0 is the time spent in each member. Gives each member its group, of about four, and makes the
 * chain of the groups: its rates are the flows between them, and its last state stands for all that is
 * outside. */
mdl_status mdl_coarsen(mdl_pool *pool, const mdl_part *part, const double *mass, uint32_t *group,
                       mdl_matrix *coarse);

#endif
