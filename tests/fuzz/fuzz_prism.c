/* A PRISM model, through its translation to C. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    offer_files("model.prism", data, size);
    compile_offered("model.prism", NULL);
    return 0;
}
