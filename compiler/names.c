#include "compiler/names.h"

#include <string.h>
#include <xxhash.h>

#include "core/spelling.h"

static name_entry *slot_of(const name_map *map, const char *name) {
    size_t slot = XXH3_64bits(name, strlen(name)) & (map->capacity - 1);
    while (map->entries[slot].name && strcmp(map->entries[slot].name, name) != 0)
        slot = (slot + 1) & (map->capacity - 1);
    return &map->entries[slot];
}

void *find_name(const name_map *map, const char *name) {
    return map->count ? slot_of(map, name)->value : NULL;
}

void **enter_name(unit *u, name_map *map, const char *name) {
    if (2 * map->count >= map->capacity) {
        const name_map old = *map;
        map->capacity = old.capacity ? 2 * old.capacity : 16;
        map->unit = u;
        map->entries = NEW(u, map->capacity, name_entry);
        for (uint32_t i = 0; i < old.capacity; i++)
            if (old.entries[i].name)
                *slot_of(map, old.entries[i].name) = old.entries[i];
    }
    name_entry *entry = slot_of(map, name);
    if (!entry->name) {
        entry->name = name;
        map->count++;
    }
    return &entry->value;
}

void consider(speller *s, const char *candidate) {
    if (mdl_closer(s->wanted, candidate, &s->distance))
        s->best = candidate;
}

void consider_all(speller *s, const name_map *map) {
    for (uint32_t i = 0; i < map->capacity && is_heard(map->unit); i++)
        if (map->entries[i].name)
            consider(s, map->entries[i].name);
}

const char *spelling_advice(unit *u, const speller *s, const char *prefix) {
    return s->best ? arena_format(u, "\nDid you mean '%s%s'?", prefix, s->best) : "";
}
