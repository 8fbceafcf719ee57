/* The checkpoint of a transform, in the folder "checkpoints". A good file is damaged by the input: its first
 * byte is how much to cut off, and the rest is laid over the file by exclusive or. */
#include <fcntl.h>
#include <unistd.h>

#include "laplace/checkpoint.h"
#include "tests/fuzz/fuzz.h"

enum { MOST_BYTES = 1024 };

static mdl_point point_at(int k) {
    return (mdl_point){1 + k * I, 1e-9, 0.5 / (1 + k), 1e-10};
}

static void damage(const char *path, const uint8_t *data, size_t size) {
    uint8_t bytes[MOST_BYTES] = {0};
    const int file = open(path, O_RDWR);
    const ssize_t good = read(file, bytes, sizeof bytes);
    size_t length = good > data[0] ? (size_t)good - data[0] : 0;
    for (size_t i = 1; i < size && i <= MOST_BYTES; i++) {
        bytes[i - 1] ^= data[i];
        length = i > length ? i : length;
    }
    require(pwrite(file, bytes, length, 0) == (ssize_t)length && !ftruncate(file, (off_t)length),
            "the scratch folder can be written");
    close(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0)
        return 0;
    mdl_run run;
    mdl_run_open(&run, NULL,
                 &(mdl_options){.threads = 1, .max_memory = 64 << 20, .checkpoint = "checkpoints"});
    mdl_pool pool = mdl_pool_open(&run);
    const mdl_network network = {.arcs.start = MDL_NEW(&pool, 1, uint64_t)};
    const mdl_query query = {.name = "passage"};
    mdl_task task = {.count = MDL_LANES};
    for (int k = 0; k < MDL_LANES; k++)
        task.points[k] = point_at(k);
    mdl_checkpoint checkpoint;
    require(!mdl_checkpoint_open(&pool, &query, &network, &checkpoint) &&
                !mdl_checkpoint_add(&checkpoint, &task),
            "the scratch folder can be written");
    mdl_checkpoint_close(&checkpoint);
    damage(checkpoint.path, data, size);

    require(!mdl_checkpoint_open(&pool, &query, &network, &checkpoint), "a damaged checkpoint is no failure");
    for (int k = 0; k < MDL_LANES; k++) {
        mdl_point point = {.s = point_at(k).s, .tolerance = point_at(k).tolerance};
        require(!mdl_checkpoint_find(&checkpoint, &point) || point.value == point_at(k).value,
                "a point is read back as it was written, or not at all");
    }
    mdl_checkpoint_close(&checkpoint);
    unlink(checkpoint.path);
    mdl_pool_close(&pool);
    mdl_run_close(&run);
    return 0;
}
