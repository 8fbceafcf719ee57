/* Spreading the points of a sweep over threads and MPI ranks.
 *
 * A lane is a thread or a rank. It works through a run of neighbouring points, since each is the best start
 * for the next, and when it has none left it takes the far half of the longest run. */
#ifndef MDL_STUDY_LANES_H
#define MDL_STUDY_LANES_H

#include "core/memory.h"
#include "study/point.h"

typedef struct mdl_errand {
    mdl_run *run;
    const size_t *indices; /* of the points to solve, ascending */
    size_t count;
    uint32_t threads; /* how many lanes to run in this process; they share its threads and its memory */
    bool use_ranks;
    mdl_memo *memo; /* for the first lane; may be NULL */
    /* Called on the calling thread, as points end. `bytes` is NULL if memory ran out. A failure ends the
     * errand. */
    mdl_status (*deliver)(void *context, size_t index, const char *bytes, size_t length);
    void *context;
} mdl_errand;

mdl_status mdl_run_errand(const mdl_errand *errand);

#endif
