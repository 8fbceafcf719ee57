/* A solver's command line, one word to a line. The options are read, and not acted on. */
#include <math.h>
#include <string.h>

#include "command/options.h"
#include "tests/fuzz/fuzz.h"

enum { MOST_WORDS = 64 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = strndup((const char *)data, size), *words[MOST_WORDS + 1] = {"solver"};
    int count = 1;
    for (char *rest = text; rest && count < MOST_WORDS;)
        words[count++] = strsep(&rest, "\n");
    mdl_command command;
    if (mdl_command_parse(count, words, &command) == MDL_OK)
        for (const mdl_axis *axis = command.sweeps; axis->name; axis++)
            require(axis->count > 0 && isfinite(axis->values[0]) && isfinite(axis->values[axis->count - 1]),
                    "a sweep has finite values");
    mdl_command_release(&command);
    free(text);
    return 0;
}
