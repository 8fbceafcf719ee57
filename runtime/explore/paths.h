/* Shortest paths from the start, for messages. */
#ifndef MDL_EXPLORE_PATHS_H
#define MDL_EXPLORE_PATHS_H

#include "explore/explore.h"

/* For each state, the one before it on a shortest path: itself at a start, MDL_NONE if there is no path. */
mdl_status mdl_find_parents(mdl_pool *pool, const mdl_chain *chain, uint32_t **parents);

/* A heading and a line for each firing, with what it changed. The middle of a long path is left out. */
mdl_status mdl_append_path(mdl_text *text, mdl_run *run, const mdl_chain *chain, const uint32_t *parents,
                           uint32_t end);

/* Both of the above. NULL if memory ran out. */
char *mdl_path_text(mdl_pool *pool, const mdl_chain *chain, uint32_t end);

/* The variables that differ, with their values in `to`. */
void mdl_append_changes(mdl_text *text, const mdl_model *model, const mdl_layout *layout,
                        const uint64_t *from, const uint64_t *to);

#endif
