/* What stored results know a model by: a hash of what the user gave, and of nothing that mdlc made of it. So
 * it is the same in every release, and a change here makes every checkpoint useless. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "compiler/emit/parts.h"
#include "compiler/native.h"
#include "core/files.h"
#include "grammar/tree.h"

/* Raise it when a release corrects results, so that those stored before are computed again. */
enum { EDITION = 1 };

static void absorb(XXH128_hash_t *hash, const void *data, size_t bytes) {
    const XXH128_hash_t pair[] = {*hash, XXH3_128bits(data, bytes)};
    *hash = XXH3_128bits(pair, sizeof pair);
}

static void absorb_text(XXH128_hash_t *hash, const char *text) {
    absorb(hash, text, strlen(text));
}

static void absorb_samples(XXH128_hash_t *hash, const law *l) {
    if (l && l->sample_count)
        absorb(hash, l->samples, l->sample_count * sizeof *l->samples);
    for (uint32_t i = 0; l && i < l->parts.count; i++)
        absorb_samples(hash, l->parts.items[i]);
}

/* The checker has reported a file that cannot be read. */
static void absorb_file(XXH128_hash_t *hash, const char *path) {
    size_t length = 0;
    const char *why = NULL;
    char *text = mdl_read_text(path, &length, &why);
    absorb(hash, text, text ? length : 0);
    free(text);
}

static void absorb_data(XXH128_hash_t *hash, const model *m) {
    for (uint32_t i = 0; i < m->transitions.count; i++)
        absorb_samples(hash, m->transitions.items[i].law);
    for (uint32_t i = 0; i < m->steps.count; i++)
        for (uint32_t k = 0; k < m->steps.items[i].draws.count; k++)
            absorb_samples(hash, m->steps.items[i].draws.items[k].law);
    for (uint32_t i = 0; m->blocks && i < BLOCK_COUNT; i++)
        if (m->blocks[i].path)
            absorb_file(hash, m->blocks[i].path);
    for (uint32_t i = 0; i < m->natives.count; i++)
        absorb_text(hash, m->natives.items[i]->version);
}

/* Scraps of a model that are parsed again have no path. */
static bool is_given(const model *m, const mdl_source *source) {
    const translation *made = m->asked->translated;
    return *source->path && !(made && strcmp(source->text, made->text) == 0);
}

bool is_compiled_in(const request *asked, uint32_t index) {
    for (uint32_t later = index + 1; later < asked->setting_count; later++)
        if (strcmp(asked->settings[later].name, asked->settings[index].name) == 0)
            return false;
    return asked->settings[index].names_constant;
}

/* A sum, since their order does not matter. */
static uint64_t hash_of_constants(const request *asked) {
    uint64_t sum = 0;
    for (uint32_t i = 0; i < asked->setting_count; i++) {
        const setting *s = &asked->settings[i];
        if (is_compiled_in(asked, i))
            sum += XXH3_64bits_withSeed(&s->value, sizeof s->value, XXH3_64bits(s->name, strlen(s->name)));
    }
    return sum;
}

const char *fingerprint_of(unit *u, const model *m) {
    XXH128_hash_t hash = {EDITION, hash_of_constants(m->asked)};
    for (uint32_t i = 0; i < u->sources.count; i++)
        if (is_given(m, &u->sources.items[i]))
            absorb_text(&hash, u->sources.items[i].text);
    absorb_data(&hash, m);
    return arena_format(u, "%016" PRIx64 "%016" PRIx64, (uint64_t)hash.high64, (uint64_t)hash.low64);
}
