/* Divides each step among the threads, by its arcs, and allocates their buffers. */
#include "dta/parts.h"

#include <math.h>
#include <sys/mman.h>

/* The arcs that make a further thread worth its while. */
enum { ARCS_PER_THREAD = 100000 };

/* Notes the blocks that each part reaches. With two parts that would save less than it costs. */
static mdl_status survey(const mdl_dta_chain *chain, uint32_t s) {
    const mdl_dta_stage *stage = &chain->stages[s];
    for (uint32_t p = 0; p < stage->part_count; p++)
        if (!(stage->parts[p].reaches = MDL_NEW(chain->pool, mdl_dta_blocks(mdl_dta_after(chain, s)), bool)))
            return MDL_LIMIT;
#pragma omp parallel for num_threads(stage->part_count) schedule(static)
    for (uint32_t p = 0; p < stage->part_count; p++) {
        const mdl_dta_part *own = &stage->parts[p];
        const uint32_t last = mdl_dta_block_start(stage, own->last_block);
        for (uint32_t i = mdl_dta_block_start(stage, own->first_block); i < last; i++) {
            const mdl_dta_arcs arcs = mdl_dta_arcs_of(chain, s, i, chain->workspace->lanes[p].room);
            for (uint32_t k = 0; k < arcs.count; k++)
                own->reaches[arcs.targets[k] / MDL_DTA_BLOCK] = true;
        }
    }
    return MDL_OK;
}

static mdl_status divide(const mdl_dta_chain *chain, uint32_t s, uint32_t lanes) {
    mdl_dta_stage *stage = &chain->stages[s];
    const uint32_t blocks = mdl_dta_blocks(stage);
    const uint32_t count = (uint32_t)fmax(1, fmin(fmin(lanes, blocks), stage->work / ARCS_PER_THREAD));
    stage->part_count = count;
    stage->parts = MDL_NEW(chain->pool, count, mdl_dta_part);
    if (!stage->parts)
        return MDL_LIMIT;
    uint64_t arcs = 0;
    for (uint32_t p = 0, block = 0; p < count; p++) {
        stage->parts[p].first_block = block;
        for (; block < blocks && arcs * count < stage->arc_count * (p + 1); block++)
            for (uint32_t i = block * MDL_DTA_BLOCK; i < mdl_dta_block_start(stage, block + 1); i++)
                arcs += mdl_dta_degree(stage, i);
        stage->parts[p].last_block = block;
    }
    return count > 2 ? survey(chain, s) : MDL_OK;
}

/* One of many threads writes to few of its buffer's pages, and with small pages only those take up memory. */
static void keep_pages_small(double *buffer, size_t cells) {
    const size_t page = 4096, skipped = -(uintptr_t)buffer % page, bytes = cells * sizeof *buffer;
    if (bytes > skipped + page)
        madvise((char *)buffer + skipped, (bytes - skipped) / page * page, MADV_NOHUGEPAGE);
}

static mdl_status open_workspace(mdl_dta_chain *chain, size_t cells, uint32_t lanes) {
    mdl_dta_workspace *space = chain->workspace = MDL_NEW(chain->pool, 1, mdl_dta_workspace);
    if (!space || !(space->lanes = MDL_NEW(chain->pool, lanes, mdl_dta_lane)))
        return MDL_LIMIT;
    for (uint32_t k = 0; k < 2 && k + 1 < chain->stage_count; k++)
        if (!(space->between[k] = MDL_NEW(chain->pool, chain->largest, double)))
            return MDL_LIMIT;
    for (uint32_t p = 0; p < lanes; p++) {
        space->lanes[p] =
            (mdl_dta_lane){MDL_NEW(chain->pool, cells, double), mdl_dta_arc_room(chain->pool, chain)};
        if (!space->lanes[p].buffer || !space->lanes[p].room)
            return MDL_LIMIT;
        if (lanes > 2)
            keep_pages_small(space->lanes[p].buffer, cells);
    }
    return MDL_OK;
}

mdl_status mdl_dta_prepare_products(mdl_dta_chain *chain) {
    mdl_status status = mdl_dta_store(chain);
    size_t cells = 2 * (size_t)chain->largest;
    for (uint32_t s = 0; s < chain->stage_count && !chain->stored; s++)
        cells = chain->stages[s].place_count > cells ? chain->stages[s].place_count : cells;
    const double affordable = (double)mdl_memory_left(chain->run) / 4 / (double)(cells * sizeof(double));
    const double useful = (double)chain->arc_count / ARCS_PER_THREAD;
    const uint32_t lanes = (uint32_t)fmax(1, fmin(chain->run->options.threads, fmin(affordable, useful)));
    if (!status)
        status = open_workspace(chain, cells, lanes);
    for (uint32_t s = 0; s < chain->stage_count && !status; s++)
        status = divide(chain, s, lanes);
    return status;
}
