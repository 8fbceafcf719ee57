/* A hash table of distributions, keyed by all that a law's value depends on. */
#include <string.h>
#include <xxhash.h>

#include "distribution/catalogue.h"

typedef struct entry {
    const mdl_distribution *distribution;
    uint64_t hash;
    size_t key_start, key_length;
} entry;

struct mdl_catalogue {
    mdl_pool *pool;
    mdl_law_use use;
    bool quiet;
    entry *entries;
    uint32_t count;
    size_t capacity;
    uint64_t *keys; /* those of the entries, and then the one being looked up */
    size_t keys_used, keys_end, key_capacity;
    uint32_t *slots; /* an entry's number plus 1, or 0 */
    size_t slot_count;
};

mdl_status mdl_catalogue_open(mdl_pool *pool, mdl_law_use use, bool quiet, mdl_catalogue **catalogue) {
    *catalogue = MDL_NEW(pool, 1, mdl_catalogue);
    uint32_t *slots = MDL_NEW(pool, 16, uint32_t);
    if (!*catalogue || !slots)
        return MDL_LIMIT;
    **catalogue = (mdl_catalogue){.pool = pool, .use = use, .quiet = quiet, .slots = slots, .slot_count = 16};
    return MDL_OK;
}

static bool append_key(mdl_catalogue *own, const mdl_law *law, mdl_frame *frame, const uint64_t *state) {
    const bool has_code = law->density || law->interpret || law->transform;
    const size_t words = has_code && law->reads_state ? frame->words : 0;
    const size_t end = own->keys_end + 2 + law->argument_count + words;
    uint64_t *keys = mdl_reserve(own->pool, own->keys, &own->key_capacity, end, sizeof *keys);
    if (!keys)
        return false;
    own->keys = keys;
    keys += own->keys_end;
    own->keys_end = end;
    *keys++ = (uint64_t)law->argument_count << 32 | law->kind;
    *keys++ = has_code || law->samples ? (uintptr_t)law : 0;
    for (uint32_t k = 0; k < law->argument_count; k++) {
        const double value = mdl_term_value(frame, &law->arguments[k], state);
        memcpy(keys++, &value, sizeof value);
    }
    if (words)
        memcpy(keys, state, words * sizeof *keys);
    for (uint32_t k = 0; k < law->part_count; k++)
        if (!append_key(own, &law->parts[k], frame, state))
            return false;
    return true;
}

static uint32_t *slot_for(const mdl_catalogue *own, const entry *wanted) {
    for (size_t at = wanted->hash;; at++) {
        uint32_t *slot = &own->slots[at & (own->slot_count - 1)];
        if (*slot == 0)
            return slot;
        const entry *found = &own->entries[*slot - 1];
        if (found->hash == wanted->hash && found->key_length == wanted->key_length &&
            !memcmp(own->keys + found->key_start, own->keys + wanted->key_start,
                    found->key_length * sizeof(uint64_t)))
            return slot;
    }
}

static mdl_status add(mdl_catalogue *own, const entry *added) {
    entry *entries =
        mdl_reserve(own->pool, own->entries, &own->capacity, own->count + (size_t)1, sizeof *entries);
    if (!entries)
        return MDL_LIMIT;
    own->entries = entries;
    if (own->count >= own->slot_count / 2) {
        uint32_t *slots = MDL_NEW(own->pool, 2 * own->slot_count, uint32_t);
        if (!slots)
            return MDL_LIMIT;
        mdl_release(own->pool, own->slots);
        own->slots = slots;
        own->slot_count *= 2;
        for (uint32_t k = 0; k < own->count; k++)
            *slot_for(own, &entries[k]) = k + 1;
    }
    entries[own->count++] = *added;
    *slot_for(own, added) = own->count;
    own->keys_used = own->keys_end;
    return MDL_OK;
}

mdl_status mdl_catalogue_find(mdl_catalogue *catalogue, const mdl_law *law, const mdl_frame *frame,
                              const uint64_t *state, uint32_t *number) {
    const mdl_run *run = catalogue->pool->run;
    mdl_frame scratch = frame ? *frame : (mdl_frame){.model = run->model, .parameters = run->parameters};
    catalogue->keys_end = catalogue->keys_used;
    if (!append_key(catalogue, law, &scratch, state))
        return MDL_LIMIT;
    entry wanted = {.key_start = catalogue->keys_used,
                    .key_length = catalogue->keys_end - catalogue->keys_used};
    wanted.hash = XXH3_64bits(catalogue->keys + wanted.key_start, wanted.key_length * sizeof(uint64_t));
    const uint32_t found = *slot_for(catalogue, &wanted);
    /* After a fault the key means nothing. Building the law meets the fault again, and reports it. */
    if (found && scratch.fault.kind == MDL_FAULT_NONE) {
        *number = found - 1;
        return MDL_OK;
    }
    const mdl_status status = (catalogue->quiet ? mdl_distribution_try : mdl_distribution_open)(
        catalogue->pool, law, catalogue->use, frame, state, &wanted.distribution);
    *number = catalogue->count;
    return status == MDL_OK ? add(catalogue, &wanted) : status;
}

uint32_t mdl_catalogue_count(const mdl_catalogue *catalogue) {
    return catalogue->count;
}

const mdl_distribution *mdl_catalogue_entry(const mdl_catalogue *catalogue, uint32_t number) {
    return catalogue->entries[number].distribution;
}
