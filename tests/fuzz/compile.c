/* The compiler from text to C, as the driver calls it. */
#include "compiler/driver/driver.h"
#include "compiler/prism/prism.h"
#include "tests/fuzz/fuzz.h"

void compile_offered(const char *path, const char *properties) {
    unit u = {0};
    translation translated = {0};
    const request asked = {.translated = is_prism_path(path) ? &translated : NULL};
    const uint32_t source = add_source_file(&u, path, 0);
    const uint32_t queries = properties ? add_source_file(&u, properties, 0) : MDL_NONE;
    if (asked.translated && u.error_count == 0)
        translated = translate_prism(&u, source, queries, &asked);
    const model *m = u.error_count ? NULL : check_model(&u, source, &asked);
    require(m || u.messages.count, "a refusal has a message");
    if (m) {
        require(emit_program(&u, m, "mdl_main").text != NULL, "a checked model has C");
        describe_model(&u, m, nowhere());
    }
    print_messages(&u);
    unit_close(&u);
}
