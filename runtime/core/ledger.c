/* Passing a run's rows to its caller, and freeing them. */
#include "core/ledger.h"

#include <stdlib.h>

/* Engines answer queries in whatever order shares most work. Within a query, rows keep their order. */
static int by_query(const void *left, const void *right) {
    const mdl_row *a = *(const mdl_row *const *)left, *b = *(const mdl_row *const *)right;
    if (a->query != b->query)
        return a->query < b->query ? -1 : 1;
    return (a > b) - (a < b);
}

/* Without the memory for it, the rows stay as they came. */
static void sort_rows(mdl_row *rows, size_t count) {
    const mdl_row **order = calloc(count + 1, sizeof *order);
    if (!order)
        return;
    for (size_t i = 0; i < count; i++)
        order[i] = &rows[i];
    qsort(order, count, sizeof *order, by_query);
    for (size_t first = 0; first < count; first++) {
        const mdl_row displaced = rows[first];
        for (size_t at = first; order[at];) {
            const size_t from = (size_t)(order[at] - rows);
            rows[at] = from == first ? displaced : rows[from];
            order[at] = NULL;
            at = from;
        }
    }
    free(order);
}

void mdl_hand_over(mdl_run *run, mdl_results *results) {
    mdl_ledger *ledger = run->ledger;
    if (!ledger)
        return;
    sort_rows(ledger->rows, ledger->row_count);
    results->rows = ledger->rows;
    results->row_count = ledger->row_count;
    results->facts = ledger->facts;
    results->fact_count = ledger->fact_count;
    results->storage = ledger;
    ledger->pool.run = NULL;
    run->ledger = NULL;
}

void mdl_ledger_close(mdl_ledger *ledger) {
    if (!ledger)
        return;
    mdl_run ended = {0};
    mdl_pool pool = {ledger->pool.run ? ledger->pool.run : &ended, ledger->pool.blocks};
    mdl_pool_close(&pool);
    free(ledger);
}

void mdl_results_release(mdl_results *results) {
    mdl_ledger_close(results->storage);
    *results = (mdl_results){0};
}
