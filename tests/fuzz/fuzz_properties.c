/* PRISM properties, of the file "model.prism" in the input or else of a small chain. */
#include "tests/fuzz/fuzz.h"

#define CHAIN                                                                                                \
    " const int N = 3; formula full = x = N; label \"goal\" = full;\n"                                       \
    "module m x : [0..N]; s : [0..9]; b : bool; [a] x < N -> 0.5 : (x' = x + 1) + 0.5 : (b' = !b); "         \
    "endmodule\n"                                                                                            \
    "rewards \"r\" true : x; [a] b : 2; endrewards\n"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    offer_files("model.props", data, size);
    offer_text("model.prism", size % 2 ? "ctmc" CHAIN : "dtmc" CHAIN);
    compile_offered("model.prism", "model.props");
    return 0;
}
