/* A checkpoint is a header and then records of one size, each with its own checksum. Records are only ever
 * appended, so a kill can tear just the last, and several processes may share a file. */
#include "laplace/checkpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "core/files.h"
#include "core/rows.h"

enum { FORMAT = 1, HEADER_BYTES = 64, KEY_WORDS = 3 };

typedef struct record {
    mdl_point point;
    uint64_t checksum;
} record;

static void absorb(XXH128_hash_t *key, const void *data, size_t bytes) {
    const XXH128_hash_t pair[] = {*key, XXH3_128bits(data, bytes)};
    *key = XXH3_128bits(pair, sizeof pair);
}

static void absorb_text(XXH128_hash_t *key, const char *text) {
    absorb(key, text, text ? strlen(text) : 0);
}

static uint64_t hash_of_number(double number, uint64_t role) {
    return XXH3_64bits_withSeed(&number, sizeof number, role);
}

/* Of each node's numbers, whatever the order of the nodes and of their arcs. An inversion magnifies any
 * disagreement among its points, so those of slightly different equations must never be mixed. */
static uint64_t hash_of_weights(const mdl_network *network) {
    const mdl_matrix *arcs = &network->arcs;
    uint64_t sum = 0;
    size_t tap = 0;
    for (uint32_t node = 0; node < arcs->size; node++) {
        uint64_t own = hash_of_number(network->start[node], 0);
        for (size_t arc = arcs->start[node]; arc < arcs->start[node + 1]; arc++)
            own += hash_of_number(mdl_rate(arcs, arc), 1);
        for (; tap < network->tap_count && network->taps[tap].node == node; tap++)
            own += hash_of_number(network->taps[tap].weight, 2);
        sum += XXH3_64bits(&own, sizeof own);
    }
    return sum;
}

/* A passage has one network, so its key can ignore how a release numbers the states. Another query can have
 * many that differ in nothing but the place of a start or a tap. */
static void absorb_network(XXH128_hash_t *key, const mdl_query *query, const mdl_network *network) {
    if (query->kind == MDL_PASSAGE) {
        absorb(key, (uint64_t[]){hash_of_weights(network)}, sizeof(uint64_t));
        return;
    }
    mdl_array arrays[MDL_NETWORK_ARRAYS];
    mdl_network_arrays(network, arrays);
    for (int k = 0; k < MDL_NETWORK_ARRAYS; k++)
        absorb(key, arrays[k].data, arrays[k].bytes);
}

static XXH128_hash_t key_of(const mdl_run *run, const mdl_query *query, const mdl_network *network) {
    XXH128_hash_t key = {FORMAT, 0};
    const double settings[] = {query->site, mdl_target(run, MDL_CDF), mdl_target(run, MDL_QUANTILE),
                               run->options.methods &
                                   (MDL_METHOD_GTH | MDL_METHOD_SWEEPS | MDL_METHOD_KRYLOV)};
    absorb_text(&key, query->name);
    absorb(&key, settings, sizeof settings);
    if (run->model) {
        absorb_text(&key, run->model->fingerprint);
        absorb(&key, run->parameters, run->model->parameter_count * sizeof *run->parameters);
    }
    absorb_network(&key, query, network);
    return key;
}

mdl_status mdl_checkpoint_fail(const mdl_checkpoint *checkpoint, int error) {
    return mdl_fail(checkpoint->pool->run, MDL_SURROUNDINGS, 0, "cannot keep the checkpoint '%s': %s",
                    checkpoint->path, strerror(error));
}

static uint64_t checksum_of(const mdl_checkpoint *own, const mdl_point *point) {
    return XXH3_64bits_withSeed(point, sizeof *point, own->seed);
}

static int append(int file, const void *data, size_t bytes) {
    while (bytes > 0) {
        const ssize_t written = write(file, data, bytes);
        if (written < 0 && errno != EINTR)
            return errno;
        data = (const char *)data + (written > 0 ? written : 0);
        bytes -= written > 0 ? (size_t)written : 0;
    }
    return 0;
}

static int start_afresh(mdl_checkpoint *own, const char *header) {
    mdl_output output;
    int error = mdl_output_open(&output, own->path);
    if (error)
        return error;
    (void)fwrite(header, 1, HEADER_BYTES, output.stream);
    error = mdl_output_commit(&output);
    own->file = error ? -1 : open(own->path, O_RDWR | O_APPEND | O_CLOEXEC);
    return error ? error : own->file < 0 ? errno : 0;
}

static mdl_status read_records(mdl_checkpoint *own, size_t bytes) {
    const size_t count = bytes / sizeof(record), rest = bytes % sizeof(record);
    record *records = MDL_NEW(own->pool, count + 1, record);
    own->points = MDL_NEW(own->pool, count, mdl_point);
    if (!records || !own->points)
        return MDL_LIMIT;
    if (pread(own->file, records, count * sizeof *records, HEADER_BYTES) < 0)
        return mdl_checkpoint_fail(own, errno);
    size_t damaged = rest > 0;
    for (const record *next = records; next < records + count; next++) {
        uint64_t key[KEY_WORDS];
        uint32_t number;
        if (next->checksum != checksum_of(own, &next->point)) {
            damaged++;
            continue;
        }
        if (mdl_store_add(&own->known, memcpy(key, &next->point, sizeof key), 1, &number) != MDL_OK)
            return MDL_LIMIT;
        own->points[number] = next->point;
    }
    /* Filling up a torn record puts the next one in its place. */
    const int error = rest ? append(own->file, &records[count], sizeof(record) - rest) : 0;
    mdl_release(own->pool, records);
    if (damaged)
        mdl_say(own->pool->run, MDL_NOTE, 0, "ignoring %zu torn or damaged record%s of the checkpoint '%s'",
                damaged, damaged == 1 ? "" : "s", own->path);
    return error ? mdl_checkpoint_fail(own, error) : MDL_OK;
}

mdl_status mdl_checkpoint_open(mdl_pool *pool, const mdl_query *query, const mdl_network *network,
                               mdl_checkpoint *checkpoint) {
    const char *folder = pool->run->options.checkpoint;
    *checkpoint = (mdl_checkpoint){.pool = pool, .file = -1};
    if (!folder)
        return MDL_OK;
    const XXH128_hash_t key = key_of(pool->run, query, network);
    char name[33], header[HEADER_BYTES] = {0}, found[HEADER_BYTES];
    (void)snprintf(name, sizeof name, "%016" PRIx64 "%016" PRIx64, (uint64_t)key.high64, (uint64_t)key.low64);
    (void)snprintf(header, sizeof header, "mdlc points %d %s\n", FORMAT, name);
    checkpoint->seed = key.low64;
    checkpoint->path = mdl_format(pool, "%s/%s.points", folder, name);
    if (!checkpoint->path || mdl_store_open(pool, KEY_WORDS, &checkpoint->known) != MDL_OK)
        return MDL_LIMIT;
    int error = mdl_make_folder(folder);
    checkpoint->file = error ? -1 : open(checkpoint->path, O_RDWR | O_APPEND | O_CLOEXEC);
    if (error || (checkpoint->file < 0 && errno != ENOENT))
        return mdl_checkpoint_fail(checkpoint, error ? error : errno);
    if (checkpoint->file >= 0) {
        struct stat facts;
        if (pread(checkpoint->file, found, sizeof found, 0) == sizeof found &&
            !memcmp(found, header, sizeof found) && fstat(checkpoint->file, &facts) == 0)
            return read_records(checkpoint, (size_t)facts.st_size - HEADER_BYTES);
        mdl_say(pool->run, MDL_NOTE, 0, "the checkpoint '%s' has a damaged header, so it starts again",
                checkpoint->path);
        close(checkpoint->file);
        checkpoint->file = -1;
    }
    error = start_afresh(checkpoint, header);
    return error ? mdl_checkpoint_fail(checkpoint, error) : MDL_OK;
}

void mdl_checkpoint_close(mdl_checkpoint *checkpoint) {
    if (checkpoint->path && checkpoint->file >= 0)
        close(checkpoint->file);
}

bool mdl_checkpoint_find(const mdl_checkpoint *checkpoint, mdl_point *point) {
    uint64_t key[KEY_WORDS];
    const uint32_t number =
        checkpoint->points ? mdl_store_find(&checkpoint->known, memcpy(key, point, sizeof key)) : MDL_NONE;
    if (number != MDL_NONE)
        *point = checkpoint->points[number];
    return number != MDL_NONE;
}

int mdl_checkpoint_add(const mdl_checkpoint *checkpoint, const mdl_task *task) {
    if (!checkpoint->path)
        return 0;
    record records[MDL_LANES];
    for (int k = 0; k < task->count; k++)
        records[k] = (record){task->points[k], checksum_of(checkpoint, &task->points[k])};
    return append(checkpoint->file, records, (size_t)task->count * sizeof *records);
}
