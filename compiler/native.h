/* Functions of shared libraries, which the compiler calls through libffi. */
#ifndef COMPILER_NATIVE_H
#define COMPILER_NATIVE_H

#include <ffi.h>

#include "compiler/arithmetic.h"

/* Whole numbers travel as doubles, so the range of the widest stops where those stop being exact. */
typedef struct native_type {
    const char *name; /* in C */
    ffi_type *type;
    bool is_whole;
    double low, high;
} native_type;

typedef struct native {
    math_function math; /* its name is that of its wrapper in the generated C */
    const char *library, *symbol;
    const char *version; /* of the library's file: results that were stored under another are not reused */
    mdl_site site;
    uint32_t id;
    const native_type *result, *arguments[MOST_MATH_ARGUMENTS];
    ffi_type *argument_types[MOST_MATH_ARGUMENTS];
    ffi_cif interface;
    void (*address)(void);
} native;

/* NaN if a whole number is outside the range of its type. */
double call_native(const native *f, const scalar *operands);

#endif
