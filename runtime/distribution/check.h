/* Checking a law before any solver exists. */
#ifndef MDL_DISTRIBUTION_CHECK_H
#define MDL_DISTRIBUTION_CHECK_H

#include "core/run.h"

/* For a law whose terms are all constants; run->model may be NULL. It is a \draw if `whole_numbers`, and
 * otherwise a delay. A density or a transform whose function is NULL is taken on trust. */
mdl_status mdl_law_check(mdl_run *run, const mdl_law *law, bool whole_numbers);

#endif
