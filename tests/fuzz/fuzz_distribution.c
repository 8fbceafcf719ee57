/* The argument of `mdlc fit`. A stored fit is such a text too. */
#include "compiler/check/check.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    unit u = {0};
    offer_files("argument", data, 0);
    offer_text("samples.csv", "delay\n0.5\n1.25\n3\n");
    const law *l = check_law_text(&u, arena_copy(&u, (const char *)data, size), false);
    require(l || u.messages.count, "a refusal has a message");
    print_messages(&u);
    unit_close(&u);
    return 0;
}
