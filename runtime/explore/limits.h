/* The limit on states, and what to say when a limit ends an exploration. `states` are always packed under
 * `layout`, in the order of their arrival. */
#ifndef MDL_EXPLORE_LIMITS_H
#define MDL_EXPLORE_LIMITS_H

#include "explore/states.h"

/* \maxstates, or else the default. It is cheap. */
uint64_t mdl_state_limit(const mdl_model *model);

/* Of the vanishing states that one firing may lead through. */
uint64_t mdl_vanishing_limit(const mdl_model *model);

/* Fails with MDL_LIMIT if `count` is above the limit, naming it and the variables that were still growing. */
mdl_status mdl_check_states(mdl_run *run, const mdl_layout *layout, const uint64_t *states, size_t count);

/* After a failure for lack of memory or time: adds a note on the variables that were still growing. */
void mdl_note_growth(mdl_run *run, const mdl_layout *layout, const uint64_t *states, size_t count);

void mdl_append_growth(mdl_text *text, const mdl_run *run, const mdl_layout *layout, const uint64_t *states,
                       size_t count);

#endif
