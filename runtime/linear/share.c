/* The one parallel loop of the linear solvers. */
#include "linear/share.h"

#include "linear/arithmetic.h"

static void do_items(size_t first, size_t end, mdl_work *work, const void *context) {
    const unsigned mode = mdl_flush_begin();
    for (size_t item = first; item < end; item++)
        work(context, item);
    mdl_flush_end(mode);
}

void mdl_share(uint32_t threads, size_t count, mdl_work *work, const void *context) {
    if (threads < 2 || count < 2) {
        do_items(0, count, work, context);
        return;
    }
    const size_t batch = count / threads / 16 + 1;
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (size_t first = 0; first < count; first += batch)
        do_items(first, first + batch < count ? first + batch : count, work, context);
}

uint32_t mdl_threads_for(const mdl_run *run, size_t arcs) {
    const size_t most = arcs / 200000 < run->options.threads ? arcs / 200000 : run->options.threads;
    return most ? (uint32_t)most : 1;
}
