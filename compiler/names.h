/* A map from names to pointers, and spelling advice. */
#ifndef COMPILER_NAMES_H
#define COMPILER_NAMES_H

#include "compiler/unit.h"

typedef struct name_entry {
    const char *name; /* NULL in an empty slot */
    void *value;
} name_entry;

/* All zeros is an empty map. */
typedef struct name_map {
    name_entry *entries;
    uint32_t count, capacity;
    const unit *unit; /* that holds the entries */
} name_map;

/* NULL if the name is absent. */
void *find_name(const name_map *map, const char *name);

/* The place of the name's value, which is NULL if it is new; valid until the next call. The map keeps `name`.
 */
void **enter_name(unit *u, name_map *map, const char *name);

/* Gathers the candidate that is closest to a misspelt name. */
typedef struct speller {
    const char *wanted, *best;
    size_t distance;
} speller;

static inline speller speller_for(const char *wanted) {
    return (speller){wanted, NULL, SIZE_MAX};
}

void consider(speller *s, const char *candidate);
void consider_all(speller *s, const name_map *map);

/* A line of advice to append to a message, or "". `prefix` goes before the name. */
const char *spelling_advice(unit *u, const speller *s, const char *prefix);

#endif
