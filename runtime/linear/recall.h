/* What the points of a sweep pass on to one another. An iterate is not trusted: it is just a start. */
#ifndef MDL_LINEAR_RECALL_H
#define MDL_LINEAR_RECALL_H

#include "linear/iteration.h"

/* Of the structure of a part, whatever its rates. 0 outside a sweep. */
uint64_t mdl_part_key(const mdl_run *run, const mdl_part *part);

/* Copies what was kept under the key, if it has this size. */
bool mdl_recall(const mdl_run *run, uint64_t key, void *data, size_t bytes);

/* Keeps x and its witness under the task's key, once they are proved. Spoils both. */
void mdl_remember_iterates(mdl_iteration *iteration);

/* Each predicts one of them from the points so far, if it can. The witness is that of a stationary vector: it
 * needs x and the best place to pin, which it may exchange for one nearly as good. */
bool mdl_recall_solution(mdl_iteration *iteration);
void mdl_recall_witness(mdl_iteration *iteration);

#endif
