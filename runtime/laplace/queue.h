/* The queue of points: it serves them from the checkpoint, from this process's threads and from other ranks.
 */
#ifndef MDL_LAPLACE_QUEUE_H
#define MDL_LAPLACE_QUEUE_H

#include "laplace/checkpoint.h"
#include "laplace/cluster.h"
#include "laplace/solver.h"
#include "laplace/tally.h"

typedef struct mdl_queue {
    mdl_pool pool;
    const mdl_tally *tally;
    mdl_point_solver solver;
    mdl_checkpoint checkpoint;
    mdl_crew crew;
    bool crew_called;
    bool hopeless; /* a point could not be solved at all, so no more are tried */
    uint64_t computed, reused;
} mdl_queue;

/* The queue must not move. Close it even if opening fails. */
mdl_status mdl_queue_open(mdl_run *run, const mdl_tally *tally, mdl_queue *queue);
void mdl_queue_close(mdl_queue *queue);

/* Fills in each point's value and error. They do not depend on who computes them, or in what company. */
mdl_status mdl_queue_evaluate(mdl_queue *queue, mdl_point *points, size_t count);

#endif
