/* One cell of the march. The older batches give its p and f outright. What begins within the cell adds to
 * them, and may begin further clocks there, so it is followed generation by generation until it dies out. */
#include "gsmp/march.h"

#include <string.h>

enum { MOST_GENERATIONS = 2000, MOST_LAGS = 1 << 16 };

/* Rough nanoseconds for a map of one seat, and for the upkeep of one batch or chain. */
#define MAP_COST 8.0
#define UPKEEP_COST 30.0

static void open_track(mdl_march *march, uint32_t c, mdl_lags *lags) {
    const mdl_subchain *chains = march->all->chains;
    const mdl_nodal outward = (march->basis->node - 0.5) * march->width,
                    whole = (mdl_nodal){0} + march->width;
    const mdl_nodal times[MDL_WAYS] = {outward, -outward, -whole / 2, whole / 2, whole};
    for (int way = 0; way < MDL_WAYS; way++)
        mdl_stride_open(&chains[c], &times[way], &march->tracks[c].strides[way]);
    uint32_t twin = c > 0;
    while (c && chains[twin].clock->law != chains[c].clock->law)
        twin++;
    lags[c] = (mdl_lags){.basis = march->basis, .clock = chains[c].clock, .width = march->width};
    march->tracks[c].lags = &lags[twin];
    *march->effort -= 1000 + twin;
}

mdl_status mdl_march_open(mdl_march *march) {
    const size_t size = march->all->size;
    mdl_lags *lags = MDL_NEW(march->pool, march->all->count, mdl_lags);
    mdl_nodal *vectors = MDL_NEW(march->pool, 11 * size, mdl_nodal);
    march->tracks = MDL_NEW(march->pool, march->all->count, mdl_track);
    if (!lags || !vectors || !march->tracks)
        return MDL_LIMIT;
    mdl_nodal **each[] = {&march->present,  &march->fired,   &march->born,   &march->ending, &march->opening,
                          &march->expiring, &march->running, &march->firing, &march->flow,   &march->scratch};
    for (size_t i = 0; i < sizeof each / sizeof *each; i++)
        *each[i] = vectors + i * size;
    for (uint32_t c = 0; c < march->all->count && *march->effort >= 0; c++)
        open_track(march, c, lags);
    return MDL_OK;
}

mdl_batch *mdl_add_batch(mdl_march *march, uint32_t chain, mdl_batch_kind kind, double birth) {
    const uint32_t size = march->all->chains[chain].size;
    mdl_batch *batches =
        mdl_reserve(march->pool, march->batches, &march->batch_room, march->batch_count + 1, sizeof *batches);
    march->batches = batches ? batches : march->batches;
    mdl_nodal *block = batches ? MDL_NEW(march->pool, size, mdl_nodal) : NULL;
    if (!block)
        return NULL;
    *march->effort -= 200;
    if (mdl_memory_left(march->pool->run) < march->pool->run->options.max_memory / 4)
        *march->effort = fmin(*march->effort, -1);
    batches[march->batch_count] = (mdl_batch){chain, kind, birth, .block = block};
    return &batches[march->batch_count++];
}

MDL_VECTORISED
double mdl_block_norm(const mdl_nodal *block, uint32_t size) {
    mdl_nodal sums = {0};
    for (uint32_t i = 0; i < size; i++)
        for (int k = 0; k < MDL_NODES; k++)
            sums[k] += fabs(block[i][k]);
    return mdl_node_sum(&sums) / MDL_NODES;
}

MDL_VECTORISED
static void add_lagged(const mdl_lag *lag, const mdl_nodal *block, uint32_t size, mdl_nodal *running,
                       mdl_nodal *firing, mdl_nodal *ending) {
    for (uint32_t i = 0; i < size; i++) {
        mdl_nodal runs = running[i], fires = firing[i];
#pragma GCC unroll 8
        for (int k = 0; k < MDL_NODES; k++) {
            runs += lag->running.of[k] * block[i][k];
            fires += lag->firing.of[k] * block[i][k];
        }
        running[i] = runs;
        firing[i] = fires;
        ending[i] += lag->outlasting * block[i];
    }
}

/* Adds a cohort, or a generation of one, to `running`, `firing` and `ending`. */
static mdl_status add_cohort(mdl_march *march, mdl_batch *cohort) {
    const mdl_subchain *chain = &march->all->chains[cohort->chain];
    mdl_lags *lags = march->tracks[cohort->chain].lags;
    const size_t age = (size_t)(march->cell - cohort->birth);
    if (age >= MOST_LAGS)
        *march->effort = fmin(*march->effort, -1);
    while (lags->count <= age && *march->effort >= 0) {
        if (mdl_add_lag(march->pool, lags))
            return MDL_LIMIT;
        *march->effort -= MDL_LAG_COST + mdl_window_cost(lags->clock, &lags->last);
    }
    if (lags->count <= age)
        return MDL_OK;
    add_lagged(&lags->table[age], cohort->block, chain->size, march->running + chain->first,
               march->firing + chain->first, march->ending + chain->first);
    cohort->beyond = lags->table[age].beyond;
    *march->effort -= UPKEEP_COST + 2 * MAP_COST * chain->size;
    return MDL_OK;
}

/* Takes one chain's part of `masses` to the nodes, adds it to `sums`, and sends it along the links. */
MDL_VECTORISED
static void pass_on(mdl_march *march, uint32_t c, mdl_nodal *masses, mdl_nodal *sums, const mdl_graph *links,
                    double factor) {
    const mdl_subchain *chain = &march->all->chains[c];
    const double norm = mdl_block_norm(masses + chain->first, chain->size);
    *march->effort -= UPKEEP_COST / 2 + chain->size;
    if (norm == 0)
        return;
    mdl_march_drift(march, c, &march->tracks[c].strides[MDL_OUTWARD], norm, masses + chain->first);
    const uint32_t end = chain->first + chain->size;
    for (uint32_t seat = chain->first; seat < end; seat++) {
        for (size_t hop = links->first[seat]; hop < links->first[seat + 1]; hop++)
            march->flow[links->hops[hop].to] += masses[seat] * (factor * links->hops[hop].rate);
        sums[seat] += masses[seat];
        masses[seat] = (mdl_nodal){0};
    }
    *march->effort -= 2 * (double)(chain->size + links->first[end] - links->first[chain->first]);
}

/* Turns `running` and `firing` into those of the next generation. *left is the norm of that. */
static mdl_status add_generation(mdl_march *march, double *left) {
    const mdl_subchains *all = march->all;
    for (uint32_t c = 0; c < all->count; c++) {
        pass_on(march, c, march->running, march->present, &all->breaks, march->width);
        pass_on(march, c, march->firing, march->fired, &all->firings, 1);
    }
    mdl_status status = MDL_OK;
    *left = 0;
    for (uint32_t c = 0; c < all->count && !status; c++) {
        const mdl_subchain *chain = &all->chains[c];
        mdl_batch generation = {.chain = c, .birth = march->cell, .block = march->flow + chain->first};
        const double norm = mdl_block_norm(generation.block, chain->size);
        if (norm > march->negligible / all->count) {
            *left += norm;
            march->tracks[c].norm += norm;
            mdl_march_drift(march, c, &march->tracks[c].strides[MDL_INWARD], norm, generation.block);
            status = add_cohort(march, &generation);
            for (uint32_t i = 0; i < chain->size; i++)
                march->born[chain->first + i] += generation.block[i];
        }
        memset(generation.block, 0, chain->size * sizeof(mdl_nodal));
    }
    return status;
}

static mdl_status keep_cohorts(mdl_march *march) {
    for (uint32_t i = 0; i < march->all->chains[0].size; i++) {
        const mdl_nodal masses = march->born[i] * march->basis->weight;
        march->batches[0].block[i] += mdl_node_sum(&masses);
    }
    for (uint32_t c = 1; c < march->all->count; c++) {
        const mdl_subchain *chain = &march->all->chains[c];
        if (march->tracks[c].norm == 0 || *march->effort < 0)
            continue;
        mdl_batch *cohort = mdl_add_batch(march, c, MDL_COHORT, march->cell);
        if (!cohort)
            return MDL_LIMIT;
        cohort->beyond = march->tracks[c].lags->table[0].beyond;
        memcpy(cohort->block, march->born + chain->first, chain->size * sizeof(mdl_nodal));
    }
    return MDL_OK;
}

/* Subnormal numbers are slow. */
MDL_VECTORISED
static void flush(mdl_nodal *block, uint32_t size) {
    for (uint32_t i = 0; i < size; i++)
        for (int k = 0; k < MDL_NODES; k++)
            block[i][k] = fabs(block[i][k]) < MDL_UNDERFLOW ? 0 : block[i][k];
}

/* Moves the batches on to the next cell, but for those that are spent, or that join the first. */
static void carry(mdl_march *march) {
    size_t kept = 1;
    for (size_t b = 1; b < march->batch_count; b++) {
        const mdl_batch batch = march->batches[b];
        const uint32_t size = march->all->chains[batch.chain].size;
        const double mass = batch.chain ? mdl_block_norm(batch.block, size) * batch.beyond : 0;
        for (uint32_t i = 0; i < size && !batch.chain; i++)
            march->batches[0].block[i] += batch.block[i];
        if (mass > march->negligible) {
            mdl_march_drift(march, batch.chain, &march->tracks[batch.chain].strides[MDL_WHOLE], mass,
                            batch.block);
            flush(batch.block, size);
            march->batches[kept++] = batch;
        } else {
            mdl_release(march->pool, batch.block);
        }
    }
    mdl_march_drift(march, 0, &march->tracks[0].strides[MDL_WHOLE], 1, march->batches[0].block);
    flush(march->batches[0].block, march->all->chains[0].size);
    march->drops += (double)march->batch_count;
    march->first_new = march->batch_count = kept;
}

mdl_status mdl_march_on(mdl_march *march) {
    const mdl_subchains *all = march->all;
    memset(march->present, 0, 9 * (size_t)all->size * sizeof(mdl_nodal));
    *march->effort -= 300 + 20.0 * all->size;
    mdl_status status = mdl_advance_pulses(march);
    for (size_t b = 0; b < march->batch_count && !status; b++)
        if (march->batches[b].kind == MDL_COHORT)
            status = add_cohort(march, &march->batches[b]);
    march->first_slope.error = INFINITY;
    if (!status && *march->effort >= 0 && (march->cell == 0 ? march->probes_first : march->probes_throughout))
        status = mdl_advance_probes(march);
    for (uint32_t c = 0; c < all->count; c++)
        march->tracks[c].norm = 0;
    double left = 1;
    for (int generation = 0; left != 0 && !status && *march->effort >= 0; generation++) {
        status = add_generation(march, &left);
        march->drops += 4;
        if (generation == MOST_GENERATIONS || !(left < 1e6))
            *march->effort = fmin(*march->effort, -1);
    }
    if (!status)
        status = keep_cohorts(march);
    if (!status)
        carry(march);
    march->cell++;
    return status;
}
