/* Sorting many states by a number. */
#ifndef MDL_LINEAR_SORT_H
#define MDL_LINEAR_SORT_H

#include "core/memory.h"

/* Reorders the items, stably, so that their keys ascend. Keys are below 2^bits, and are spoilt. */
mdl_status mdl_sort_by_keys(mdl_run *run, uint32_t count, uint32_t bits, uint64_t *keys, uint32_t *items);

#endif
