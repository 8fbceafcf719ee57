/* A .mdl file, with the files that it names: scanner, macros, parser, checker and emitter. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    offer_files("model.mdl", data, size);
    compile_offered("model.mdl", NULL);
    return 0;
}
