/* A file of samples, as one column and as the column "delay" of a table. */
#include <math.h>

#include "distribution/samples.h"
#include "tests/fuzz/fuzz.h"

static void read_column(const char *column) {
    char problem[256] = "";
    size_t count = 0;
    double *values = mdl_read_samples("samples.csv", column, &count, problem, sizeof problem);
    require(values ? count > 0 : problem[0] != '\0', "there are samples, or a reason");
    for (size_t i = 0; values && i < count; i++)
        require(isfinite(values[i]), "a sample is finite");
    free(values);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    offer_files("samples.csv", data, size);
    read_column(NULL);
    read_column("delay");
    return 0;
}
