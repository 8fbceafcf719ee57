/* A matrix in the Matrix Market format. */
#include <math.h>

#include "core/files.h"
#include "qbd/market.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    offer_files("block.mtx", data, size);
    size_t length;
    const char *why;
    char *text = mdl_read_text("block.mtx", &length, &why);
    if (!text)
        return 0;
    mdl_run run;
    mdl_run_open(&run, NULL, &(mdl_options){.threads = 1, .max_memory = 64 << 20});
    mdl_pool pool = mdl_pool_open(&run);
    mdl_entries entries = {0};
    const mdl_status status = mdl_read_market(&pool, 0, "block.mtx", text, &entries);
    require(status == run.status, "a refusal has a message");
    for (size_t i = 0; i < entries.count && !status; i++)
        require(entries.items[i].row < entries.rows && entries.items[i].column < entries.columns &&
                    isfinite(entries.items[i].value),
                "an entry is finite, and within the matrix");
    mdl_pool_close(&pool);
    mdl_run_close(&run);
    free(text);
    return 0;
}
