/* The rows are read in their own order, on all threads. */
#include "linear/exits.h"

#include "linear/arithmetic.h"
#include "linear/share.h"

enum { BATCH = 4096 };

typedef struct summing {
    const mdl_part *part;
    mdl_exit *of;
    mdl_exits *batches;
} summing;

static void sum_batch(const void *context, size_t batch) {
    const summing *job = context;
    const mdl_matrix rates = *job->part->rates;
    mdl_exits own = {0};
    for (size_t i = batch * BATCH; i < (batch + 1) * BATCH && i < job->part->size; i++) {
        const size_t first = mdl_part_first_arc(job->part, (uint32_t)i),
                     end = mdl_part_end_arc(job->part, (uint32_t)i);
        double high = 0, lost = 0, low = 0;
        for (size_t arc = first; arc < end; arc++)
            mdl_add_exactly(&high, &lost, mdl_rate(&rates, arc));
        mdl_add_exactly(&high, &low, lost);
        if (job->of)
            job->of[i] = (mdl_exit){high, low};
        own.fastest = mdl_larger(own.fastest, high);
        own.longest = end - first > own.longest ? end - first : own.longest;
    }
    job->batches[batch] = own;
}

mdl_status mdl_find_exits(mdl_pool *pool, const mdl_part *part, bool each, mdl_exits *exits) {
    const size_t count = ((size_t)part->size + BATCH - 1) / BATCH;
    *exits = (mdl_exits){.of = each ? MDL_NEW(pool, part->size, mdl_exit) : NULL};
    mdl_exits *batches = MDL_NEW(pool, count, mdl_exits);
    if ((each && !exits->of) || !batches)
        return MDL_LIMIT;
    mdl_share(mdl_threads_for(pool->run, 4 * (size_t)part->size), count, sum_batch,
              &(summing){part, exits->of, batches});
    for (size_t b = 0; b < count; b++) {
        exits->fastest = mdl_larger(exits->fastest, batches[b].fastest);
        exits->longest = batches[b].longest > exits->longest ? batches[b].longest : exits->longest;
    }
    mdl_release(pool, batches);
    return MDL_OK;
}
