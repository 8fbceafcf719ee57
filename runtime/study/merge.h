/* From the records of a sweep's points to one set of results. */
#ifndef MDL_STUDY_MERGE_H
#define MDL_STUDY_MERGE_H

#include "report/record.h"

/* One combination of the axes. Its record may itself be a sweep, over further axes. */
typedef struct mdl_sweep_piece {
    bool tried;
    mdl_record record;   /* from the ledger's pool */
    const char *failure; /* if it ended with an error: the first line of that */
} mdl_sweep_piece;

/* Adds the rows of each piece that was tried, marked with its point, and a row without a value for each query
 * that a failed piece left unanswered. Queries are matched by name with those of `model`. Keeps the facts on
 * which all pieces agree. Returns MDL_OK unless nothing but failures were met, or a failure that is no fault
 * of the point. */
mdl_status mdl_merge_pieces(mdl_run *run, const mdl_model *model, const mdl_axis *axes, uint32_t axis_count,
                            const mdl_sweep_piece *pieces);

#endif
