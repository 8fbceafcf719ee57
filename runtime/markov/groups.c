/* Grouping states by the value of a measure. */
#include <string.h>

#include "core/query.h"
#include "explore/states.h"
#include "markov/measure.h"

enum { BATCH = 256 };

/* Numbers the values in the order in which they occur. */
static mdl_status number_values(mdl_store *store, const double *values, uint32_t size, uint32_t *numbers) {
    mdl_status status = MDL_OK;
    for (size_t first = 0; first < size && !status; first += BATCH) {
        const size_t count = size - first < BATCH ? size - first : BATCH;
        uint64_t keys[BATCH];
        for (size_t i = 0; i < count; i++) {
            const double value = values[first + i] == 0 ? 0 : values[first + i]; /* -0 is 0 */
            memcpy(&keys[i], &value, sizeof value);
        }
        status = mdl_store_add(store, keys, count, numbers + first);
    }
    return status;
}

static mdl_status put_in_order(mdl_pool *pool, const mdl_store *store, uint32_t size, mdl_groups *groups) {
    groups->count = store->count;
    groups->values = MDL_NEW(pool, store->count, double);
    uint32_t *rank = MDL_NEW(store->pool, store->count, uint32_t);
    if (!groups->values || !rank)
        return MDL_LIMIT;
    memcpy(groups->values, store->keys, store->count * sizeof(double));
    mdl_sort_numbers(groups->values, groups->count);
    for (uint32_t g = 0; g < groups->count; g++) {
        uint64_t key;
        memcpy(&key, &groups->values[g], sizeof key);
        rank[mdl_store_find(store, &key)] = g;
    }
    for (size_t i = 0; i < size; i++)
        groups->of[i] = rank[groups->of[i]];
    return MDL_OK;
}

mdl_status mdl_group_values(mdl_pool *pool, const double *values, uint32_t size, mdl_groups *groups) {
    *groups = (mdl_groups){.of = MDL_NEW(pool, size, uint32_t)};
    if (!groups->of)
        return MDL_LIMIT;
    if (!size)
        return MDL_OK;
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_store store;
    mdl_status status = mdl_store_open(&scratch, 1, &store);
    if (!status)
        status = number_values(&store, values, size, groups->of);
    if (!status)
        status = put_in_order(pool, &store, size, groups);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_group_shares(mdl_pool *pool, const mdl_groups *groups, const mdl_probabilities *shares,
                            mdl_probabilities *grouped) {
    double *value = MDL_NEW(pool, groups->count, double), *error = MDL_NEW(pool, groups->count, double);
    mdl_sum *sums = MDL_NEW(pool, groups->count, mdl_sum);
    if (!value || !error || !sums)
        return MDL_LIMIT;
    for (size_t i = 0; i < shares->size; i++) {
        mdl_sum_add(&sums[groups->of[i]], shares->value[i]);
        error[groups->of[i]] += mdl_entry_error(shares, i);
    }
    for (uint32_t g = 0; g < groups->count; g++) {
        value[g] = mdl_sum_value(sums[g]);
        error[g] = error[g] * (1 + 1e-6) + 2 * MDL_ROUNDING * value[g];
    }
    mdl_release(pool, sums);
    *grouped = (mdl_probabilities){groups->count, value, error, 0, shares->stray, shares->origin};
    return MDL_OK;
}
