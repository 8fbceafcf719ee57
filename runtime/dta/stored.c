/* The stored matrix (algorithm 4 of Menth and Gerlich). Each step keeps its own, since their product would
 * have the product of their outcomes in each row.
 *
 * Where neighbouring states move alike, a step is stored as runs. Otherwise it is stored as the target of
 * each outcome, whose probability the variant already has. */
#include <math.h>

#include "core/text.h"
#include "dta/product.h"

/* Below this mean length, a run costs more than its arcs. One block in SAMPLED foretells the mean. */
enum { SHORTEST_RUNS = 6, SAMPLED = 16 };

/* The vectors of an iteration, for which a stored matrix must leave room. */
enum { VECTORS = 24 };

typedef struct run_list {
    mdl_pool *pool;
    mdl_dta_run *runs;
    size_t count, capacity;
    size_t *open; /* for each outcome: its run in the state before */
    uint32_t *room;
} run_list;

static bool extend(mdl_dta_run *run, uint32_t target, double probability) {
    const bool converges = run->length == 1 ? target == run->target : run->converges;
    if (run->probability != probability || target != run->target + (converges ? 0 : run->length))
        return false;
    run->converges = converges;
    run->length++;
    return true;
}

static mdl_status list_block(const mdl_dta_chain *chain, uint32_t s, uint32_t block, run_list *list) {
    const uint32_t first = block * MDL_DTA_BLOCK, last = mdl_dta_block_start(&chain->stages[s], block + 1);
    for (uint32_t i = first, open = 0; i < last; i++) {
        const mdl_dta_arcs arcs = mdl_dta_arcs_of(chain, s, i, list->room);
        mdl_dta_run *runs =
            mdl_reserve(list->pool, list->runs, &list->capacity, list->count + arcs.count, sizeof *runs);
        if (!runs)
            return MDL_LIMIT;
        list->runs = runs;
        for (uint32_t k = 0; k < arcs.count; k++)
            if (k >= open || !extend(&runs[list->open[k]], arcs.targets[k], arcs.probabilities[k])) {
                runs[list->count] =
                    (mdl_dta_run){arcs.probabilities[k], arcs.targets[k], (uint16_t)(i - first), 1, 0};
                list->open[k] = list->count++;
            }
        open = arcs.count;
    }
    return mdl_progress(chain->run, (double)first / chain->stages[s].count, "storing the matrix");
}

static mdl_status open_list(mdl_pool *pool, mdl_pool *scratch, const mdl_dta_stage *stage, run_list *list) {
    *list = (run_list){.pool = pool,
                       .open = MDL_NEW(scratch, stage->widest, size_t),
                       .room = MDL_NEW(scratch, stage->widest, uint32_t)};
    return list->open && list->room ? MDL_OK : MDL_LIMIT;
}

/* The mean length of the runs in a sample of the states. */
static mdl_status foretell(const mdl_dta_chain *chain, uint32_t s, double *mean) {
    const mdl_dta_stage *stage = &chain->stages[s];
    mdl_pool scratch = mdl_pool_open(chain->run);
    run_list list;
    mdl_status status = open_list(&scratch, &scratch, stage, &list);
    const uint32_t blocks = mdl_dta_blocks(stage);
    double arcs = 0, runs = 0;
    for (uint32_t block = blocks / 2 % SAMPLED; block < blocks && !status; block += SAMPLED) {
        status = list_block(chain, s, block, &list);
        for (runs += (double)list.count; list.count > 0;)
            arcs += list.runs[--list.count].length;
    }
    *mean = arcs / fmax(runs, 1);
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status store_runs(mdl_dta_chain *chain, uint32_t s) {
    mdl_dta_stage *stage = &chain->stages[s];
    const uint32_t blocks = mdl_dta_blocks(stage);
    mdl_pool scratch = mdl_pool_open(chain->run);
    run_list list = {0};
    stage->first_run = MDL_NEW(chain->pool, blocks + 1, size_t);
    mdl_status status = stage->first_run ? open_list(chain->pool, &scratch, stage, &list) : MDL_LIMIT;
    for (uint32_t block = 0; block < blocks && !status; block++) {
        status = list_block(chain, s, block, &list);
        stage->first_run[block + 1] = list.count;
    }
    stage->runs = list.runs;
    stage->work = (double)stage->arc_count / 8 + 8 * (double)list.count;
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status store_targets(mdl_dta_chain *chain, uint32_t s) {
    mdl_dta_stage *stage = &chain->stages[s];
    size_t *first = MDL_NEW(chain->pool, (size_t)stage->count + 1, size_t);
    uint32_t *targets = MDL_NEW(chain->pool, stage->arc_count, uint32_t);
    mdl_status status = first && targets ? MDL_OK : MDL_LIMIT;
    for (uint32_t i = 0; i < stage->count && !status; i++) {
        first[i + 1] = first[i] + mdl_dta_arcs_of(chain, s, i, targets + first[i]).count;
        if (i % MDL_DTA_BLOCK == 0)
            status = mdl_progress(chain->run, (double)i / stage->count, "storing the matrix");
    }
    stage->first_arc = first;
    stage->targets = targets;
    return status;
}

/* Fills `lengths` with the foretold mean run of each step, and decides. */
static mdl_status choose(mdl_dta_chain *chain, double *lengths) {
    mdl_run *run = chain->run;
    const double spare = (double)mdl_memory_left(run) - (double)VECTORS * sizeof(double) * chain->largest;
    double bytes = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++) {
        const mdl_dta_stage *stage = &chain->stages[s];
        const double sample = fmin(stage->count, MDL_DTA_BLOCK) * stage->widest * sizeof(mdl_dta_run);
        const mdl_status status = 2 * sample < spare ? foretell(chain, s, &lengths[s]) : MDL_OK;
        if (status)
            return status;
        bytes += lengths[s] >= SHORTEST_RUNS
                     ? (double)stage->arc_count / lengths[s] * sizeof(mdl_dta_run)
                     : (double)(stage->arc_count * sizeof(uint32_t) + stage->count * sizeof(size_t));
    }
    chain->stored = mdl_forced(run, MDL_METHOD_MATRIX) || 2 * bytes < spare;
    mdl_say(run, MDL_DETAIL, 0, "the matrix of %s arcs takes about %s: %s",
            mdl_count_text(chain->arc_count).text, mdl_size_text((uint64_t)bytes).text,
            chain->stored ? "it is stored" : "that is too much, so the forward method runs without it");
    return MDL_OK;
}

mdl_status mdl_dta_store(mdl_dta_chain *chain) {
    if (mdl_forced(chain->run, MDL_METHOD_FORWARD))
        return MDL_OK;
    double *lengths = MDL_NEW(chain->pool, chain->stage_count, double);
    mdl_status status = lengths ? choose(chain, lengths) : MDL_LIMIT;
    for (uint32_t s = 0; s < chain->stage_count && chain->stored && !status; s++)
        status = lengths[s] >= SHORTEST_RUNS ? store_runs(chain, s) : store_targets(chain, s);
    return status;
}
