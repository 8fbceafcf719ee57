/* The ranked variables are packed into keys of 64 bits, and the states are sorted by each key in turn, from
 * the least significant up.
 *
 * The rows of a slice move at once in a sweep, so a counter in the last place would pass news on by one value
 * a sweep. Its range is therefore cut into as many stretches as a slice has lanes, and the stretches are
 * interleaved: the next value then lies in the next slice.
 */
#include "markov/sequence.h"

#include "core/memo.h"
#include "linear/recall.h"
#include "linear/sort.h"
#include "markov/ranking.h"

enum { FEWEST_STATES = 2000, BATCH = 2048, MOST_INTERLEAVED = 1 << 24 };

/* A variable's part of a key. */
typedef struct digit {
    mdl_field field;
    uint64_t greatest;
    uint32_t width;
    bool descending;
    uint32_t stretch; /* 0 unless it is interleaved */
} digit;

typedef struct keying {
    const mdl_chain *chain;
    const digit *digits;
    uint32_t count;
    const uint32_t *sequence;
    uint64_t *keys;
} keying;

MDL_VECTORISED static void form_keys(const void *context, size_t batch) {
    const keying *job = context;
    const size_t first = batch * BATCH, left = job->chain->rates.size - first,
                 count = left < BATCH ? left : BATCH;
    uint64_t words[BATCH] = {0}, *keys = job->keys + first;
    for (size_t i = 0; i < count; i++)
        keys[i] = 0;
    for (uint32_t k = 0, at = 0, loaded = MDL_NONE; k < job->count; at += job->digits[k++].width) {
        const digit d = job->digits[k];
        if (!d.width)
            continue;
        for (size_t i = 0; d.field.word != loaded && i < count; i++)
            words[i] = mdl_chain_state(job->chain, job->sequence[first + i])[d.field.word];
        loaded = d.field.word;
#pragma omp simd
        for (size_t i = 0; i < count; i++) {
            const uint64_t value = words[i] >> d.field.shift & d.field.mask;
            keys[i] |= (d.descending ? d.greatest - value : value) << at;
        }
        for (size_t i = 0; d.stretch && i < count; i++)
            keys[i] = (uint32_t)keys[i] % d.stretch * MDL_LANES + (uint32_t)keys[i] / d.stretch;
    }
}

static uint32_t width_of(uint64_t value) {
    return value ? 64 - (uint32_t)__builtin_clzll(value) : 0;
}

static uint64_t greatest_value(const mdl_chain *chain, mdl_field field) {
    uint64_t greatest = 0;
    for (uint32_t i = 0; i < chain->rates.size; i++) {
        const uint64_t value = mdl_chain_state(chain, i)[field.word] >> field.shift & field.mask;
        greatest = value > greatest ? value : greatest;
    }
    return greatest;
}

/* `used` has, for each word, the bits that are set in any state. */
static digit digit_of(const mdl_chain *chain, const uint64_t *used, mdl_criterion criterion) {
    const mdl_field field = chain->layout.fields[criterion.variable];
    digit d = {field, used[field.word] >> field.shift & field.mask, 0, criterion.descending, 0};
    if (criterion.interleaved && d.greatest < MOST_INTERLEAVED) {
        d.greatest = greatest_value(chain, field);
        d.stretch = (uint32_t)d.greatest / MDL_LANES + 1;
    }
    d.width = width_of(d.stretch ? d.stretch * MDL_LANES - 1 : d.greatest);
    return d;
}

static mdl_status sort_states(mdl_pool *scratch, const mdl_chain *chain, const mdl_criterion *criteria,
                              uint32_t *sequence) {
    const mdl_layout *layout = &chain->layout;
    const uint32_t size = chain->rates.size, threads = mdl_threads_for(scratch->run, 8 * (size_t)size);
    uint64_t *used = MDL_NEW(scratch, layout->words, uint64_t), *keys = MDL_NEW(scratch, size, uint64_t);
    digit *digits = MDL_NEW(scratch, layout->count, digit);
    if (!used || !keys || !digits)
        return MDL_LIMIT;
    for (uint32_t w = 0; w < layout->words; w++) {
        uint64_t bits = 0;
        for (uint32_t i = 0; i < size; i++)
            bits |= mdl_chain_state(chain, i)[w];
        used[w] = bits;
    }
    for (uint32_t k = 0; k < layout->count; k++)
        digits[k] = digit_of(chain, used, criteria[k]);
    for (uint32_t i = 0; i < size; i++)
        sequence[i] = i;
    mdl_status status = MDL_OK;
    for (uint32_t done = 0; done < layout->count && !status;) {
        keying job = {chain, digits + done, 0, sequence, keys};
        uint32_t bits = 0;
        for (; done < layout->count && bits + digits[done].width <= 64; job.count++)
            bits += digits[done++].width;
        mdl_share(threads, ((size_t)size + BATCH - 1) / BATCH, form_keys, &job);
        status = mdl_sort_by_keys(scratch->run, size, bits, keys, sequence);
    }
    return status;
}

mdl_status mdl_find_sequence(mdl_pool *pool, const mdl_chain *chain, const uint32_t **sequence) {
    const mdl_matrix *rates = &chain->rates;
    *sequence = NULL;
    if (rates->size < FEWEST_STATES || !rates->code || !chain->states ||
        chain->layout.count > MDL_MOST_RANKED)
        return MDL_OK;
    uint32_t *sorted = MDL_NEW(pool, rates->size, uint32_t);
    if (!sorted)
        return MDL_LIMIT;
    *sequence = sorted;
    /* The points of a sweep keep one order, so that each can start from the iterates of the last. */
    const uint64_t key = mdl_part_key(pool->run, &(mdl_part){.rates = rates, .size = rates->size}) ^ 0x5E9U;
    if (mdl_recall(pool->run, key, sorted, rates->size * sizeof *sorted))
        return MDL_OK;
    mdl_criterion criteria[MDL_MOST_RANKED];
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_status status = mdl_rank_variables(pool->run, chain, criteria);
    if (!status)
        status = sort_states(&scratch, chain, criteria, sorted);
    if (!status)
        mdl_memo_keep(pool->run, key, sorted, rates->size * sizeof *sorted);
    mdl_pool_close(&scratch);
    return status;
}
