/* Places the members in the matrix's own sequence, has the strips woven, and fits them to the bands. */
#include "linear/strips.h"

#include "linear/weave.h"

enum { FEWEST_MEMBERS = 1024 };

/* Blocks keep their order, so that a sweep still settles one after the other. */
static mdl_status place_members(mdl_pool *scratch, const mdl_part *part, uint32_t *member, uint32_t *place) {
    const mdl_matrix *rates = part->rates;
    if (!rates->sequence || part->size < rates->size / 16) {
        for (uint32_t i = 0; i < part->size; i++)
            member[i] = place[i] = i;
        return MDL_OK;
    }
    const uint32_t first_block = part->block ? part->block[0] : 0;
    uint32_t *cursor =
        MDL_NEW(scratch, part->block ? part->block[part->size - 1] - first_block + 1 : 1, uint32_t);
    if (!cursor)
        return MDL_LIMIT;
    for (uint32_t i = part->size; part->block && i-- > 0;)
        cursor[part->block[i] - first_block] = i;
    for (uint32_t k = 0; k < rates->size; k++) {
        const uint32_t state = rates->sequence[k], i = part->member ? part->member[state] : state;
        if (i < part->size && mdl_part_state(part, i) == state) {
            place[i] = cursor[part->block ? part->block[i] - first_block : 0]++;
            member[place[i]] = i;
        }
    }
    return MDL_OK;
}

typedef struct inverting {
    const mdl_slices *slices;
    uint32_t *place;
} inverting;

static void invert_chunk(const void *context, size_t chunk) {
    const inverting *job = context;
    for (size_t p = chunk * MDL_CHUNK; p < (chunk + 1) * MDL_CHUNK && p < job->slices->size; p++)
        job->place[job->slices->member[p]] = (uint32_t)p;
}

typedef struct fitting {
    const mdl_slices *slices;
    uint32_t *copy; /* for each slice: where other bands read it, or 0 */
    bool redirect;  /* or else mark what needs a copy */
} fitting;

/* A strip that reaches into another band is read from the copies, and one that hangs over an end of the
 * vector is read lane by lane. */
static void fit_chunk(const void *context, size_t chunk) {
    const fitting *job = context;
    const mdl_slices *slices = job->slices;
    const int32_t length = (int32_t)slices->length;
    const size_t band = chunk * MDL_CHUNK / slices->band_length;
    const int32_t first = (int32_t)(band * slices->band_length), end = (int32_t)mdl_band_end(slices, band);
    for (size_t s = chunk * MDL_CHUNK / MDL_LANES; s < mdl_chunk_end(slices, chunk) / MDL_LANES; s++) {
        mdl_span *span = &slices->spans[s];
        for (int32_t *base = slices->base + span->first, *stop = base + span->count; base < stop; base++) {
            if (*base >= first && *base + MDL_LANES <= end)
                continue;
            span->overhangs |= *base < 0 || *base + MDL_LANES > length;
            const int32_t low = *base < 0 ? 0 : *base;
            const int32_t high = *base + MDL_LANES > length ? length - 1 : *base + MDL_LANES - 1;
            if (low >= first && high < end)
                continue;
            if (job->redirect) {
                *base += (int32_t)job->copy[low / MDL_LANES] - low / MDL_LANES * MDL_LANES;
            } else {
                __atomic_store_n(&job->copy[low / MDL_LANES], 1, __ATOMIC_RELAXED);
                __atomic_store_n(&job->copy[high / MDL_LANES], 1, __ATOMIC_RELAXED);
            }
        }
    }
}

static mdl_status fit_to_bands(mdl_pool *pool, mdl_pool *scratch, mdl_slices *slices) {
    const size_t slice_count = slices->length / MDL_LANES;
    const uint32_t threads = mdl_threads_for(pool->run, slices->arc_count);
    fitting job = {slices, MDL_NEW(scratch, slice_count, uint32_t), false};
    if (!job.copy)
        return MDL_LIMIT;
    mdl_share(threads, mdl_chunk_count(slices), fit_chunk, &job);
    for (size_t s = 0; s < slice_count; s++)
        if (job.copy[s]) {
            job.copy[s] = (uint32_t)slices->room;
            slices->room += MDL_LANES;
        }
    slices->copied = MDL_NEW(pool, (slices->room - slices->length) / MDL_LANES, uint32_t);
    if (!slices->copied)
        return MDL_LIMIT;
    for (size_t s = 0; s < slice_count; s++)
        if (job.copy[s])
            slices->copied[(job.copy[s] - slices->length) / MDL_LANES] = (uint32_t)s;
    job.redirect = true;
    mdl_share(threads, slices->room > slices->length ? mdl_chunk_count(slices) : 0, fit_chunk, &job);
    return MDL_OK;
}

static mdl_status adopt(mdl_pool *pool, const mdl_matrix *rates, const mdl_weave *weave, mdl_slices *slices) {
    slices->spans = weave->spans;
    slices->arc_count = weave->arc_count;
    slices->longest = weave->longest;
    slices->base = mdl_resize(pool, weave->base, weave->count, sizeof *weave->base);
    slices->pattern = mdl_resize(pool, weave->pattern, weave->count, sizeof *weave->pattern);
    slices->value_count = (size_t)weave->pattern_count * MDL_LANES;
    slices->value = MDL_NEW(pool, slices->value_count, double);
    if (!slices->base || !slices->pattern || !slices->value)
        return MDL_LIMIT;
    for (size_t k = 0; k < slices->value_count; k++) {
        const uint16_t code = weave->patterns[k / MDL_LANES].lane[k % MDL_LANES];
        slices->value[k] = code ? rates->value[code - 1] : 0;
    }
    return MDL_OK;
}

static void release_patterns(mdl_pool *pool, const mdl_weave *weave) {
    mdl_release(pool, weave->patterns);
    mdl_release(pool, weave->pattern_slots);
}

static void release_weave(mdl_pool *pool, const mdl_weave *weave) {
    release_patterns(pool, weave);
    mdl_release(pool, weave->spans);
    mdl_release(pool, weave->base);
    mdl_release(pool, weave->pattern);
}

static mdl_status lay(mdl_pool *pool, mdl_pool *scratch, const mdl_part *part, bool incoming,
                      mdl_slices *slices) {
    uint32_t *place = MDL_NEW(scratch, part->size, uint32_t);
    const bool whole =
        part->rates->sequence && !part->state && part->size == part->rates->size && !part->block;
    uint32_t *member = whole ? NULL : MDL_NEW(pool, part->size, uint32_t);
    if (!place || (!whole && (!member || place_members(scratch, part, member, place))))
        return MDL_LIMIT;
    slices->member = whole ? part->rates->sequence : member;
    if (whole)
        mdl_share(mdl_threads_for(pool->run, 8 * (size_t)part->size), mdl_chunk_count(slices), invert_chunk,
                  &(inverting){slices, place});
    mdl_weave weave;
    if (mdl_weave_rows(pool, part, slices, place, &weave))
        return MDL_LIMIT;
    mdl_release(scratch, place);
    if (incoming && !weave.failed) {
        const mdl_weave rows = weave;
        if (mdl_weave_turn(pool, &rows, slices, &weave))
            return MDL_LIMIT;
        release_weave(pool, &rows);
    }
    if (weave.failed) {
        release_weave(pool, &weave);
        mdl_release(pool, member);
        return MDL_OK;
    }
    if (adopt(pool, part->rates, &weave, slices))
        return MDL_LIMIT;
    release_patterns(pool, &weave);
    return fit_to_bands(pool, scratch, slices);
}

mdl_status mdl_lay_strips(mdl_pool *pool, const mdl_part *part, bool incoming, uint32_t band_count,
                          mdl_slices *slices) {
    const size_t length = ((size_t)part->size + MDL_LANES - 1) / MDL_LANES * MDL_LANES;
    *slices = (mdl_slices){.size = part->size, .length = length, .room = length, .band_count = band_count};
    slices->instructions = mdl_best_instructions();
    slices->band_length = (length / band_count / MDL_CHUNK + 1) * MDL_CHUNK;
    /* A base is signed, and may lie among the copies. */
    if (!part->rates->code || part->size < FEWEST_MEMBERS || part->size > INT32_MAX / 2 - MDL_CHUNK)
        return MDL_OK;
    mdl_pool scratch = mdl_pool_open(pool->run);
    const mdl_status status = lay(pool, &scratch, part, incoming, slices);
    mdl_pool_close(&scratch);
    return status;
}
