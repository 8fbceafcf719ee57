/* What a trial records in its group, and the watch on a long path. */
#include "simulate/experiment.h"

#include <string.h>

enum { MOST_KEYS = 1 << 14 };

/* A search may find one state for every SEARCH_SHARE events so far, which keeps it a small part of the work.
 */
enum { FIRST_SEARCH = 64, SEARCH_SHARE = 32, WIDEST_SEARCH = 1 << 15, CHECK_EVENTS = 4096 };

mdl_status mdl_group_count(mdl_group *group, uint64_t number, double value, double amount) {
    uint64_t key[2] = {number};
    value += 0.0; /* -0 becomes 0 */
    memcpy(&key[1], &value, sizeof value);
    uint32_t index = mdl_store_find(&group->keys, key);
    if (index == MDL_NONE) {
        group->overflowed = group->keys.count == MOST_KEYS;
        if (group->overflowed)
            return MDL_OK;
        double *amounts = mdl_reserve(&group->pool, group->amounts, &group->amount_capacity,
                                      (size_t)group->keys.count + 1, sizeof *amounts);
        if (!amounts || mdl_store_add(&group->keys, key, 1, &index))
            return MDL_LIMIT;
        group->amounts = amounts;
    }
    group->amounts[index] += amount;
    return MDL_OK;
}

mdl_status mdl_group_sample(mdl_group *group, double value) {
    double *values = mdl_reserve(&group->pool, group->samples.values, &group->sample_capacity,
                                 group->samples.count + 1, sizeof *values);
    if (!values)
        return MDL_LIMIT;
    group->samples.values = values;
    values[group->samples.count++] = value;
    return MDL_OK;
}

mdl_watch mdl_watch_open(const mdl_experiment *experiment, mdl_sampler *sampler, mdl_group *group) {
    const uint64_t first = sampler->events + FIRST_SEARCH;
    return (mdl_watch){experiment, sampler, group, NULL, sampler->events, first, first, MDL_GOING_ON};
}

static mdl_status search(mdl_watch *watch, uint32_t most) {
    mdl_group *group = watch->group;
    if (mdl_store_find(&group->hopeless, watch->sampler->state) != MDL_NONE) {
        watch->outlook = MDL_HOPELESS;
        return MDL_OK;
    }
    mdl_pool pool = mdl_pool_open(group->pool.run);
    mdl_closure closure = {.most = most, .matters = watch->matters, .query = watch->experiment->query};
    mdl_status status = mdl_close_over(&pool, watch->sampler, watch->sampler->state, &closure);
    if (!status && closure.complete) {
        watch->outlook = MDL_HOPELESS;
        for (uint32_t i = 0, index;
             i < closure.states.count && group->hopeless.count < WIDEST_SEARCH && !status; i++)
            status = mdl_store_add(&group->hopeless, closure.states.keys + (size_t)i * closure.states.words,
                                   1, &index);
    }
    mdl_pool_close(&pool);
    return status;
}

mdl_status mdl_watch_check(mdl_watch *watch) {
    const uint64_t events = watch->sampler->events, length = events - watch->began;
    mdl_status status = MDL_OK;
    if (events >= watch->next_search) {
        watch->next_search = events + length;
        if (watch->matters && length / SEARCH_SHARE < 2 * WIDEST_SEARCH)
            status = search(watch, (uint32_t)(length / SEARCH_SHARE));
    }
    if (!watch->outlook && length > watch->experiment->longest_path) {
        watch->outlook = MDL_UNDECIDED;
        watch->group->undecided++;
    }
    watch->next_check =
        events + CHECK_EVENTS < watch->next_search ? events + CHECK_EVENTS : watch->next_search;
    if (status || length < CHECK_EVENTS)
        return status;
    return mdl_progress(watch->group->pool.run, -1, "simulating '%s'", watch->experiment->query->name);
}
