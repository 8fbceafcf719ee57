/* One step applied to a vector, on all threads.
 *
 * Each thread takes a range of states. Pushing scatters, so a thread adds into a buffer of its own; then the
 * threads share out the blocks of the next stage, and collect each from the buffers that reach it. */
#include "dta/product.h"

#include <math.h>
#include <string.h>

#include "dta/parts.h"
#include "linear/share.h"
#include "markov/estimate.h"

typedef struct product {
    const mdl_dta_chain *chain;
    uint32_t stage;
    mdl_dta_care care;
    const double *in;
    double *out;
} product;

static void push_arcs(const mdl_dta_chain *chain, uint32_t s, uint32_t block, const mdl_dta_lane *own,
                      const double *before, double *low) {
    const uint32_t last = mdl_dta_block_start(&chain->stages[s], block + 1);
    double *high = own->buffer;
    for (uint32_t i = block * MDL_DTA_BLOCK; i < last; i++) {
        const double mass = before[i];
        if (mass == 0)
            continue;
        const mdl_dta_arcs arcs = mdl_dta_arcs_of(chain, s, i, own->room);
        if (low)
            for (uint32_t k = 0; k < arcs.count; k++)
                mdl_dta_accumulate(&high[arcs.targets[k]], &low[arcs.targets[k]],
                                   mass * arcs.probabilities[k]);
        else
            for (uint32_t k = 0; k < arcs.count; k++)
                high[arcs.targets[k]] += mass * arcs.probabilities[k];
    }
}

static bool uses_generated_loop(const product *job) {
    return job->care == MDL_DTA_QUICK && !job->chain->stored && mdl_dta_has_loops(job->chain, job->stage);
}

static void push_part(const void *context, size_t p) {
    const product *job = context;
    const mdl_dta_chain *chain = job->chain;
    const mdl_dta_stage *stage = &chain->stages[job->stage];
    const mdl_dta_lane *own = &chain->workspace->lanes[p];
    double *low = job->care == MDL_DTA_CAREFUL ? own->buffer + mdl_dta_after(chain, job->stage)->count : NULL;
    for (uint32_t block = stage->parts[p].first_block; block < stage->parts[p].last_block; block++) {
        const uint32_t first = block * MDL_DTA_BLOCK, last = mdl_dta_block_start(stage, block + 1);
        if (uses_generated_loop(job))
            stage->step->forward(&chain->frame, &stage->sweep, first, last, job->in, own->buffer);
        else if (stage->runs)
            mdl_dta_push_runs(stage->runs + stage->first_run[block],
                              stage->runs + stage->first_run[block + 1], job->in + first, own->buffer, low);
        else
            push_arcs(chain, job->stage, block, own, job->in, low);
    }
}

/* Each of these empties one buffer's share of a block into the result. */
static void take_places(double *restrict buffer, const uint32_t *places, uint32_t count,
                        double *restrict sums) {
    for (uint32_t j = 0; j < count; j++) {
        sums[j] += buffer[places[j]];
        buffer[places[j]] = 0;
    }
}

MDL_VECTORISED static void take_quickly(double *restrict buffer, uint32_t count, double *restrict sums) {
#pragma omp simd
    for (size_t j = 0; j < count; j++) {
        sums[j] += buffer[j];
        buffer[j] = 0;
    }
}

MDL_VECTORISED static void take_carefully(double *restrict buffer, double *restrict buffer_low,
                                          uint32_t count, double *restrict high, double *restrict low) {
#pragma omp simd
    for (size_t j = 0; j < count; j++) {
        mdl_dta_accumulate(&high[j], &low[j], buffer[j] + buffer_low[j]);
        buffer[j] = buffer_low[j] = 0;
    }
}

static void collect(const void *context, size_t block) {
    const product *job = context;
    const mdl_dta_chain *chain = job->chain;
    const mdl_dta_stage *stage = &chain->stages[job->stage], *after = mdl_dta_after(chain, job->stage);
    const uint32_t first = (uint32_t)block * MDL_DTA_BLOCK;
    const uint32_t count = mdl_dta_block_start(after, (uint32_t)block + 1) - first;
    double *high = memset(job->out + first, 0, count * sizeof *high), low[MDL_DTA_BLOCK];
    if (job->care == MDL_DTA_CAREFUL)
        memset(low, 0, count * sizeof *low);
    for (uint32_t p = 0; p < stage->part_count; p++) {
        double *buffer = chain->workspace->lanes[p].buffer;
        if (stage->parts[p].reaches && !stage->parts[p].reaches[block])
            continue;
        if (job->care == MDL_DTA_CAREFUL)
            take_carefully(buffer + first, buffer + after->count + first, count, high, low);
        else if (uses_generated_loop(job))
            take_places(buffer, after->place_of + first, count, high);
        else
            take_quickly(buffer + first, count, high);
    }
    if (job->care == MDL_DTA_CAREFUL)
        take_quickly(low, count, high);
}

void mdl_dta_push(const mdl_dta_chain *chain, uint32_t s, mdl_dta_care care, const double *before,
                  double *after) {
    const uint32_t parts = chain->stages[s].part_count;
    product job = {chain, s, care, before, NULL};
    job.out = after;
    mdl_share(parts, parts, push_part, &job);
    mdl_share(parts, mdl_dta_blocks(mdl_dta_after(chain, s)), collect, &job);
}

static void pull_block(const product *job, uint32_t block, uint32_t *room) {
    const mdl_dta_stage *stage = &job->chain->stages[job->stage];
    const double *after = job->in;
    const uint32_t first = block * MDL_DTA_BLOCK, count = mdl_dta_block_start(stage, block + 1) - first;
    double *high = job->out + first, low[MDL_DTA_BLOCK];
    if (stage->runs) {
        memset(high, 0, count * sizeof *high);
        memset(low, 0, count * sizeof *low);
        mdl_dta_pull_runs(stage->runs + stage->first_run[block], stage->runs + stage->first_run[block + 1],
                          after, high, job->care == MDL_DTA_CAREFUL ? low : NULL);
        for (uint32_t i = 0; i < count; i++)
            high[i] += low[i];
        return;
    }
    for (uint32_t i = 0; i < count; i++) {
        const mdl_dta_arcs arcs = mdl_dta_arcs_of(job->chain, job->stage, first + i, room);
        mdl_sum sum = {0};
        for (uint32_t k = 0; k < arcs.count; k++)
            mdl_sum_add(&sum, arcs.probabilities[k] * after[arcs.targets[k]]);
        high[i] = mdl_sum_value(sum);
    }
}

static void pull_part(const void *context, size_t p) {
    const product *job = context;
    const mdl_dta_part *own = &job->chain->stages[job->stage].parts[p];
    for (uint32_t block = own->first_block; block < own->last_block; block++)
        pull_block(job, block, job->chain->workspace->lanes[p].room);
}

void mdl_dta_pull(const mdl_dta_chain *chain, uint32_t s, mdl_dta_care care, const double *after,
                  double *before) {
    const uint32_t parts = chain->stages[s].part_count;
    product job = {chain, s, care, after, NULL};
    job.out = before;
    mdl_share(parts, parts, pull_part, &job);
}

void mdl_dta_push_through(const mdl_dta_chain *chain, uint32_t stage, uint32_t steps, mdl_dta_care care,
                          const double *in, double *out) {
    if (steps == 0)
        memcpy(out, in, chain->stages[stage].count * sizeof *out);
    for (uint32_t k = 0; k < steps; k++) {
        double *next = k + 1 == steps ? out : chain->workspace->between[k % 2];
        mdl_dta_push(chain, (stage + k) % chain->stage_count, care, in, next);
        in = next;
    }
}

void mdl_dta_cycle(const mdl_dta_chain *chain, uint32_t stage, mdl_side side, mdl_dta_care care,
                   const double *in, double *out) {
    const uint32_t steps = chain->stage_count;
    if (side == MDL_VISITS) {
        mdl_dta_push_through(chain, stage, steps, care, in, out);
        return;
    }
    for (uint32_t k = 0; k < steps; k++) {
        double *next = k + 1 == steps ? out : chain->workspace->between[k % 2];
        mdl_dta_pull(chain, (stage + steps - 1 - k) % steps, care, in, next);
        in = next;
    }
}

double mdl_dta_rounding(const mdl_dta_chain *chain) {
    double rounding = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        rounding += chain->stages[s].draws.accuracy + 6 * MDL_ROUNDING;
    return rounding;
}

double mdl_dta_work(const mdl_dta_chain *chain) {
    double work = 10.0 * chain->node_count;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        work += chain->stages[s].work + 300;
    return work;
}

uint64_t mdl_dta_patience(const mdl_dta_chain *chain) {
    const double work = mdl_dta_work(chain);
    const uint64_t asked = chain->run->model->max_iterations, usual = (uint64_t)fmax(20000, 1e10 / work);
    return asked > usual ? asked : usual;
}

const char *mdl_dta_method(const mdl_dta_chain *chain) {
    return chain->stored ? "matrix" : "forward";
}
