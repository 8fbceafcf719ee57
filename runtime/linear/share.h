/* Work that threads share. */
#ifndef MDL_LINEAR_SHARE_H
#define MDL_LINEAR_SHARE_H

#include "core/run.h"

typedef void mdl_work(const void *context, size_t item);

/* Does the items below `count`, with subnormal numbers taken as 0. Each thread takes the next few as it
 * becomes free, so one that the machine holds up delays little. One thread enters no parallel region. */
void mdl_share(uint32_t threads, size_t count, mdl_work *work, const void *context);

/* As many of the run's threads as have a worthwhile share of this many arcs. */
uint32_t mdl_threads_for(const mdl_run *run, size_t arcs);

#endif
