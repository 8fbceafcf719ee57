/* The points of one transform, kept on disk. docs/inversion.md describes the file. */
#ifndef MDL_LAPLACE_CHECKPOINT_H
#define MDL_LAPLACE_CHECKPOINT_H

#include "explore/states.h"
#include "laplace/network.h"

typedef struct mdl_checkpoint {
    mdl_pool *pool;
    const char *path; /* NULL if the run keeps no checkpoint */
    int file;
    uint64_t seed;   /* of the records' checksums */
    mdl_store known; /* the s and tolerance of each point that was read */
    mdl_point *points;
} mdl_checkpoint;

/* Reads what is there. Close it even if opening fails. */
mdl_status mdl_checkpoint_open(mdl_pool *pool, const mdl_query *query, const mdl_network *network,
                               mdl_checkpoint *checkpoint);
void mdl_checkpoint_close(mdl_checkpoint *checkpoint);

/* Fills in the value and the error, if the file had this point. */
bool mdl_checkpoint_find(const mdl_checkpoint *checkpoint, mdl_point *point);

/* Appends a task's points. Returns 0 or an errno value, and reports nothing. */
int mdl_checkpoint_add(const mdl_checkpoint *checkpoint, const mdl_task *task);
mdl_status mdl_checkpoint_fail(const mdl_checkpoint *checkpoint, int error);

#endif
