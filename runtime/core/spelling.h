/* Advice on misspelt names. */
#ifndef MDL_CORE_SPELLING_H
#define MDL_CORE_SPELLING_H

#include "mdl.h"

/* True, and *best is updated, if the candidate is a plausible respelling of `wanted` and closer than any
 * before it. *best starts at SIZE_MAX. */
bool mdl_closer(const char *wanted, const char *candidate, size_t *best);

#endif
