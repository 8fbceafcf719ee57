/* Where a run keeps its rows and facts. It outlives the run as the storage of mdl_results. */
#ifndef MDL_CORE_LEDGER_H
#define MDL_CORE_LEDGER_H

#include "core/memory.h"

enum { MDL_MAX_FACTS = 32, MDL_MAX_EXPORTS = 64 };

typedef struct mdl_ledger {
    mdl_pool pool;
    mdl_row *rows;
    size_t row_count, row_capacity;
    mdl_fact facts[MDL_MAX_FACTS];
    size_t fact_count;
    uint64_t exports_taken; /* a bit for each of options.exports */
} mdl_ledger;

/* Keeps a row as it is. What it points to must last as long as the ledger. */
mdl_status mdl_ledger_append(mdl_ledger *ledger, const mdl_row *row);

/* Closes the run, and moves its rows, in the order of their queries, and its facts to `results`. Returns
 * `status`, or MDL_MISSED in place of MDL_OK if a row missed. */
mdl_status mdl_conclude(mdl_run *run, mdl_status status, mdl_results *results);

void mdl_ledger_close(mdl_ledger *ledger);

#endif
