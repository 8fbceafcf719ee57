/* A point of a sweep in a checkpoint. The input gets a right checksum, so that it reaches the decoder. */
#include <string.h>
#include <xxhash.h>

#include "report/record.h"
#include "report/report.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    mdl_run run = {.options.max_memory = 64 << 20};
    mdl_pool pool = mdl_pool_open(&run);
    const uint64_t checksum = XXH3_64bits(data, size);
    char *bytes = MDL_NEW(&pool, size + sizeof checksum, char);
    memcpy(mempcpy(bytes, data, size), &checksum, sizeof checksum);
    mdl_record record;
    if (mdl_decode_record(&pool, bytes, size + sizeof checksum, &record)) {
        mdl_write_json(nowhere(), &record.model, &record.results);
        mdl_write_csv(nowhere(), &record.model, &record.results);
        mdl_write_record(nowhere(), &record.model, &record.results);
    }
    mdl_pool_close(&pool);
    return 0;
}
