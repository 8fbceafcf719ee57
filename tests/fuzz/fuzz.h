/* What the fuzz targets share. The code under test sees no real file: only those that an input holds. */
#ifndef TESTS_FUZZ_FUZZ_H
#define TESTS_FUZZ_FUZZ_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The input is the file `name`, up to the first line "@@ NAME", which begins another file. */
void offer_files(const char *name, const uint8_t *data, size_t size);

/* Adds one more file. */
void offer_text(const char *name, const char *text);

/* A stream that nobody reads. */
FILE *nowhere(void);

/* Does what `mdlc check` and `mdlc emit` do. `properties` may be NULL. */
void compile_offered(const char *path, const char *properties);

static inline void require(int promise, const char *what) {
    if (!promise) {
        fprintf(stderr, "broken promise: %s\n", what);
        abort();
    }
}

#endif
