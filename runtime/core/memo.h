/* What one point of a sweep leaves for the next.
 *
 * run->memo is NULL outside a study, and then these functions find and keep nothing. None of them fails: what
 * does not fit in the memo's own share of memory is forgotten. A key must cover all that an entry depends on.
 */
#ifndef MDL_CORE_MEMO_H
#define MDL_CORE_MEMO_H

#include "core/run.h"

typedef struct mdl_memo mdl_memo;

/* NULL without memory. It serves one run at a time. */
mdl_memo *mdl_memo_open(uint64_t most_bytes);
void mdl_memo_close(mdl_memo *memo);

/* Extends a key, which starts as any constant of the caller's, by some bytes. */
uint64_t mdl_memo_key(uint64_t key, const void *data, size_t bytes);

/* Copies the bytes. What mdl_memo_find returns is valid until the next call that keeps something. */
void mdl_memo_keep(mdl_run *run, uint64_t key, const void *data, size_t bytes);
const void *mdl_memo_find(const mdl_run *run, uint64_t key, size_t *bytes);

/* Keeps a solution, with the run's parameters, among the last few of its key. */
void mdl_memo_keep_solution(mdl_run *run, uint64_t key, const double *x, size_t count);

/* Predicts the solution at the run's parameters, by extrapolation from those kept. Entries that were always
 * positive stay so, and are predicted to a relative accuracy. False, with x untouched, if none was kept. */
bool mdl_memo_predict(const mdl_run *run, uint64_t key, double *x, size_t count);

#endif
