/* Loading the functions that \extern names. */
#include <dlfcn.h>
#include <string.h>

#include "code/generated.h"
#include "core/run.h"

mdl_status mdl_load_native(mdl_run *run, mdl_site site, const char *library, const char *symbol,
                           void (**address)(void)) {
    if (!run->options.allow_native)
        return mdl_fail(run, MDL_BAD_MODEL, site,
                        "\\extern runs code from %s, which nobody has checked\n"
                        "If you trust the model and the library, pass --allow-native.",
                        library);
    void *handle = dlopen(library, RTLD_NOW | RTLD_LOCAL);
    void *found = handle ? dlsym(handle, symbol) : NULL;
    if (!found)
        return mdl_fail(run, MDL_BAD_MODEL, site, "cannot load '%s': %s", symbol, dlerror());
    memcpy(address, &found, sizeof found);
    return MDL_OK;
}
