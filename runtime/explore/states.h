/* Packed states: where each variable lies, and an exact set of states. */
#ifndef MDL_EXPLORE_STATES_H
#define MDL_EXPLORE_STATES_H

#include "core/memory.h"
#include "core/text.h"

typedef struct mdl_layout {
    mdl_field *fields;
    uint32_t count, words;
} mdl_layout;

/* In a wide layout each field holds its variable's whole range, so MDL_FAULT_NARROW never arises. */
mdl_status mdl_layout_open(mdl_pool *pool, bool wide, mdl_layout *layout);

/* A tight layout in which each open variable v holds lows[v]..highs[v], with `slack` more bits. */
mdl_status mdl_layout_fit(mdl_pool *pool, const int64_t *lows, const int64_t *highs, uint32_t slack,
                          mdl_layout *layout);

mdl_frame mdl_frame_of(const mdl_run *run, const mdl_layout *layout);

void mdl_unpack(const mdl_layout *layout, const uint64_t *state, int64_t *values);

/* False if a value does not fit. */
bool mdl_pack(const mdl_layout *layout, const int64_t *values, uint64_t *state);

/* The same state under another layout, which must hold it. */
void mdl_repack(const mdl_layout *from, const uint64_t *state, const mdl_layout *to, uint64_t *copy);

/* Stretches lows[v]..highs[v] over each variable's values in `count` states. */
void mdl_cover_states(const mdl_layout *layout, const uint64_t *states, size_t count, int64_t *lows,
                      int64_t *highs);

/* Runs \initial under a wide layout. The state may be vanishing. */
mdl_status mdl_initial_state(mdl_run *run, const mdl_layout *layout, uint64_t *state);

/* As "n = 3, q = [1, 0]". NULL if memory ran out. */
char *mdl_state_text(mdl_pool *pool, const mdl_layout *layout, const uint64_t *state);
void mdl_append_state(mdl_text *text, const mdl_model *model, const mdl_layout *layout,
                      const uint64_t *state);

/* Reports frame->fault as a located error that names the transition and the state, which may be NULL.
 * `context`, which may be NULL too, is a further line. Returns MDL_BAD_MODEL. */
mdl_status mdl_fail_fault(mdl_run *run, const mdl_frame *frame, const uint64_t *state, const char *context);

/* Numbers keys of `words` words in the order of their arrival. Key i starts at keys + i * words. */
typedef struct mdl_store {
    mdl_pool *pool;
    uint32_t words, count;
    uint64_t *keys;
    size_t capacity;
    void *table;
    uint32_t table_bits;
    bool direct; /* the table has a place for every key */
    uint32_t
        key_bits; /* 0; or the caller's promise, before it adds any, that the keys are below 2^key_bits */
} mdl_store;

mdl_status mdl_store_open(mdl_pool *pool, uint32_t words, mdl_store *store);

/* Finds or adds `count` keys that lie one after the other; a batch hides the latency of memory. */
mdl_status mdl_store_add(mdl_store *store, const uint64_t *keys, size_t count, uint32_t *indices);

/* Makes room for `more` keys now, which adding them would do anyway. */
mdl_status mdl_store_reserve(mdl_store *store, size_t more);

/* MDL_NONE if it is absent. Threads may search at once while nobody adds. */
uint32_t mdl_store_find(const mdl_store *store, const uint64_t *key);
void mdl_store_find_all(const mdl_store *store, const uint64_t *keys, size_t count, uint32_t *indices);

/* Forgets the keys and keeps the memory. */
void mdl_store_clear(mdl_store *store);

size_t mdl_store_table_bytes(const mdl_store *store);

/* Frees the hash table and keeps the keys, after which nothing can be found or added. */
void mdl_store_drop_table(mdl_store *store);

void mdl_store_close(mdl_store *store);

#endif
