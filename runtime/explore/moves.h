/* From one tangible state to the next, with the vanishing states between them eliminated exactly. */
#ifndef MDL_EXPLORE_MOVES_H
#define MDL_EXPLORE_MOVES_H

#include "explore/states.h"

/* A timed transition, and one tangible state in which its firing can end, maybe the state that it left. */
typedef struct mdl_move {
    uint32_t transition; /* MDL_NONE after mdl_settle */
    double rate;         /* the firing's rate or weight; 1 for a delay and after mdl_settle */
    double probability;  /* of ending in this state, once the transition fires */
} mdl_move;

/* Valid until the mover's next call. The moves of one transition are adjacent. */
typedef struct mdl_moves {
    uint32_t count;
    const mdl_move *moves;
    const uint64_t *next; /* move k ends in the state at next + k * words */
    /* At k * query_count + q, for a count measure q: the expected number of counted firings, timed and
     * immediate, in one firing of move k's transition. NULL if the model has no count measure. */
    const double *counted;
} mdl_moves;

/* One for each thread. It keeps the layout's address, and lasts as long as the pool. */
typedef struct mdl_mover mdl_mover;
mdl_status mdl_mover_open(mdl_pool *pool, const mdl_layout *layout, mdl_mover **mover);

/* These two report nothing, so that any thread may call them. After a failure the calling thread of the run
 * calls mdl_mover_fail, which reports the fault or the loop of immediate transitions and returns the
 * status. */
mdl_status mdl_moves_from(mdl_mover *mover, const uint64_t *tangible, mdl_moves *moves);
mdl_status mdl_settle(mdl_mover *mover, const uint64_t *any_state, mdl_moves *moves);
mdl_status mdl_mover_fail(mdl_mover *mover, const char *context);

/* A bound on the relative error of every probability and count that the mover has given. */
double mdl_mover_error(const mdl_mover *mover);

/* A probability that would be smaller is raised to this, so that no way through the model is lost. */
#define MDL_LEAST_PROBABILITY 1e-300

#endif
