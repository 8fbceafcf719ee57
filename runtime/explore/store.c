/* An exact set of keys: open addressing with linear probing, at most five eighths full.
 *
 * A slot holds the upper half of a key's hash above its index plus one. The hash's leading bits are the key's
 * home, so doubling the table reads no key and writes almost in order. */
#include "explore/states.h"

#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* A key's slot is fetched 2 * LEAD keys before its turn, and the stored key that the slot names LEAD before.
 */
enum { FIRST_BITS = 6, MOST_BITS = 32, BLOCK = 256, LEAD = 10 };
#define MOST_KEYS 4000000000U

INLINE uint32_t hash_of(const uint64_t *key, uint32_t words) {
    uint64_t hash = 0;
    for (uint32_t w = 0; w < words; w++) {
        hash = (hash ^ key[w]) * 0x9E3779B97F4A7C15U;
        hash ^= hash >> 32;
    }
    return (uint32_t)(hash * 0xD6E8FEB86659FD93U >> 32);
}

INLINE size_t home_of(const mdl_store *store, uint32_t hash) {
    return hash >> (32 - store->slot_bits);
}

INLINE bool same_key(const uint64_t *a, const uint64_t *b, uint32_t words) {
    uint64_t difference = 0;
    for (uint32_t w = 0; w < words; w++)
        difference |= a[w] ^ b[w];
    return !difference;
}

/* The key's slot, or the empty one where it belongs. */
INLINE uint64_t *probe(const mdl_store *store, const uint64_t *key, uint32_t hash, uint32_t words) {
    for (size_t at = home_of(store, hash);; at = (at + 1) & (((size_t)1 << store->slot_bits) - 1)) {
        const uint64_t slot = store->slots[at];
        if (!slot ||
            (slot >> 32 == hash && same_key(store->keys + (size_t)((uint32_t)slot - 1) * words, key, words)))
            return &store->slots[at];
    }
}

/* Takes a copy of the store, which stays in registers, and returns its new count. */
INLINE uint32_t look_up_block(mdl_store store, const uint64_t *keys, size_t count, uint32_t *indices,
                              uint32_t words, bool add) {
    uint32_t hashes[BLOCK];
    for (size_t i = 0; i < count; i++) {
        hashes[i] = hash_of(keys + i * words, words);
        if (i < 2 * LEAD)
            __builtin_prefetch(&store.slots[home_of(&store, hashes[i])]);
    }
    for (size_t i = 0; i < count; i++) {
        if (i + 2 * LEAD < count)
            __builtin_prefetch(&store.slots[home_of(&store, hashes[i + 2 * LEAD])]);
        if (i + LEAD < count) {
            const uint64_t home = store.slots[home_of(&store, hashes[i + LEAD])];
            const uint32_t match = -(uint32_t)(home >> 32 == hashes[i + LEAD]);
            __builtin_prefetch(store.keys + (size_t)((uint32_t)home & match) * words);
        }
        uint64_t *slot = probe(&store, keys + i * words, hashes[i], words);
        if (add && !*slot) {
            memcpy(store.keys + (size_t)store.count * words, keys + i * words, words * sizeof *keys);
            *slot = (uint64_t)hashes[i] << 32 | ++store.count;
        }
        indices[i] = (uint32_t)*slot - 1;
    }
    return store.count;
}

INLINE uint32_t look_up(const mdl_store *store, const uint64_t *keys, size_t count, uint32_t *indices,
                        bool add) {
    switch (store->words) {
    case 1: return look_up_block(*store, keys, count, indices, 1, add);
    case 2: return look_up_block(*store, keys, count, indices, 2, add);
    default: return look_up_block(*store, keys, count, indices, store->words, add);
    }
}

static mdl_status double_slots(mdl_store *store) {
    const size_t old_size = (size_t)1 << store->slot_bits;
    uint64_t *old = store->slots, *slots = MDL_NEW(store->pool, 2 * old_size, uint64_t);
    if (!slots)
        return MDL_LIMIT;
    store->slots = slots;
    store->slot_bits++;
    for (size_t i = 0; i < old_size; i++) {
        if (!old[i])
            continue;
        size_t at = home_of(store, (uint32_t)(old[i] >> 32));
        while (slots[at])
            at = (at + 1) & (2 * old_size - 1);
        slots[at] = old[i];
    }
    mdl_release(store->pool, old);
    return MDL_OK;
}

static mdl_status make_room(mdl_store *store, size_t more) {
    const size_t needed = store->count + more;
    if (needed > MOST_KEYS)
        return mdl_fail(store->pool->run, MDL_LIMIT, 0, "the limit of %u states in one set was reached",
                        MOST_KEYS);
    if (needed >= store->capacity) {
        uint64_t *keys =
            mdl_reserve(store->pool, store->keys, &store->capacity, needed + 1, store->words * sizeof *keys);
        if (!keys)
            return MDL_LIMIT;
        store->keys = keys;
    }
    while (8 * needed > (size_t)5 << store->slot_bits && store->slot_bits < MOST_BITS)
        if (double_slots(store))
            return MDL_LIMIT;
    return MDL_OK;
}

mdl_status mdl_store_open(mdl_pool *pool, uint32_t words, mdl_store *store) {
    *store = (mdl_store){.pool = pool, .words = words, .slot_bits = FIRST_BITS};
    store->slots = MDL_NEW(pool, 1U << FIRST_BITS, uint64_t);
    return store->slots ? make_room(store, 0) : MDL_LIMIT;
}

mdl_status mdl_store_add(mdl_store *store, const uint64_t *keys, size_t count, uint32_t *indices) {
    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t length = count - first < BLOCK ? count - first : BLOCK;
        if (make_room(store, length))
            return MDL_LIMIT;
        store->count = look_up(store, keys + first * store->words, length, indices + first, true);
    }
    return MDL_OK;
}

void mdl_store_find_all(const mdl_store *store, const uint64_t *keys, size_t count, uint32_t *indices) {
    for (size_t first = 0; first < count; first += BLOCK)
        look_up(store, keys + first * store->words, count - first < BLOCK ? count - first : BLOCK,
                indices + first, false);
}

uint32_t mdl_store_find(const mdl_store *store, const uint64_t *key) {
    return (uint32_t)*probe(store, key, hash_of(key, store->words), store->words) - 1;
}

void mdl_store_clear(mdl_store *store) {
    memset(store->slots, 0, sizeof *store->slots << store->slot_bits);
    store->count = 0;
}

void mdl_store_close(mdl_store *store) {
    if (store->pool) {
        mdl_release(store->pool, store->keys);
        mdl_release(store->pool, store->slots);
    }
    *store = (mdl_store){0};
}
