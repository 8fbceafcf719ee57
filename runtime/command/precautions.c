/* What a solver sees to before it starts: the model's files, and the threads of libraries. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "command/options.h"
#include "core/text.h"
#include "report/message.h"

static bool is_source(const char *path, const mdl_source *sources, uint32_t count) {
    struct stat output, source;
    for (uint32_t i = 0; path && i < count; i++) {
        if (stat(path, &output) == 0 && stat(sources[i].path, &source) == 0 && S_ISREG(output.st_mode) &&
            output.st_dev == source.st_dev && output.st_ino == source.st_ino) {
            char buffer[512];
            mdl_text complaint = mdl_text_in(buffer, sizeof buffer);
            mdl_append(&complaint, "writing %s would overwrite the model", path);
            mdl_print_message(stderr, NULL, 0, MDL_ERROR, 0, buffer);
            return true;
        }
    }
    return false;
}

mdl_status mdl_protect_sources(const mdl_command *command, const mdl_source *sources, uint32_t count) {
    bool harmful = is_source(command->plot, sources, count) || is_source(command->page, sources, count);
    for (uint32_t i = 0; i < command->options.export_count && !harmful; i++)
        harmful = is_source(strchr(command->exports[i], ':') + 1, sources, count);
    return harmful ? MDL_BAD_USAGE : MDL_OK;
}

bool mdl_calm_threads(void) {
    bool changed = false;
    /* A short spin bridges the gap between two parallel loops, and costs little when a core is shared. */
    if (!getenv("OMP_WAIT_POLICY") && !getenv("GOMP_SPINCOUNT"))
        changed = setenv("GOMP_SPINCOUNT", "2000", 0) == 0;
#ifdef __clang__
    if (!getenv("OMP_WAIT_POLICY") && !getenv("KMP_BLOCKTIME"))
        changed |= setenv("KMP_BLOCKTIME", "0", 0) == 0;
#endif
    /* Engines run their own threads, each of which may call BLAS. */
    if (!getenv("OPENBLAS_NUM_THREADS"))
        changed |= setenv("OPENBLAS_NUM_THREADS", "1", 0) == 0;
    return changed;
}
