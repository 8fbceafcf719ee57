/* One point of a study. Each of these is like mdl_solve, and takes a memo, which may be NULL. */
#ifndef MDL_STUDY_POINT_H
#define MDL_STUDY_POINT_H

#include "core/memo.h"

/* Ignores sweeps and sensitivities. */
mdl_status mdl_solve_once(const mdl_model *model, const mdl_options *options, mdl_memo *memo,
                          mdl_results *results);

/* Ignores sweeps. */
mdl_status mdl_solve_with_derivatives(const mdl_model *model, const mdl_options *options, mdl_memo *memo,
                                      mdl_results *results);

/* Finds the parameter, or fails with advice. */
mdl_status mdl_check_sensitivity(mdl_run *run, const char *name, uint32_t *index);

/* Solves point `index` of the sweep, or finds it in the checkpoint. It reports nothing, so any thread may
 * call it. Returns a record of report/record.h, which holds the messages too and which the caller frees; or
 * NULL. */
char *mdl_solve_point(const mdl_model *model, const mdl_options *options, size_t index, mdl_memo *memo,
                      size_t *length);

/* A memo gets this share of the memory. */
enum { MDL_MEMO_SHARE = 4 };

#endif
