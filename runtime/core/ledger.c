/* Passing a run's rows to its caller, and freeing them. */
#include "core/ledger.h"

#include <math.h>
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

static void hand_over(mdl_run *run, mdl_results *results) {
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

mdl_status mdl_conclude(mdl_run *run, mdl_status status, mdl_results *results) {
    if (status && !run->status)
        status =
            mdl_fail(run, MDL_BUG, 0, "the engine failed with status %d and gave no reason", (int)status);
    *results = (mdl_results){.generate_seconds = run->generate_seconds,
                             .solve_seconds = fmax(0, mdl_now() - run->began - run->generate_seconds),
                             .peak_memory = run->peak_memory};
    hand_over(run, results);
    mdl_run_close(run);
    for (size_t i = 0; i < results->row_count && !status; i++)
        if (results->rows[i].missed)
            status = MDL_MISSED;
    return results->status = status;
}

mdl_status mdl_ledger_append(mdl_ledger *ledger, const mdl_row *row) {
    mdl_row *rows =
        mdl_reserve(&ledger->pool, ledger->rows, &ledger->row_capacity, ledger->row_count + 1, sizeof *rows);
    if (!rows)
        return MDL_LIMIT;
    ledger->rows = rows;
    rows[ledger->row_count++] = *row;
    return MDL_OK;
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
