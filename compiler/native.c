#include "compiler/native.h"

#include <math.h>

typedef union c_value {
    int32_t int32;
    uint32_t uint32;
    int64_t int64;
    float single;
    double real;
    ffi_sarg widened; /* libffi gives a whole result a whole register */
} c_value;

static bool fits(const native_type *t, double value) {
    return !t->is_whole || (value >= t->low && value <= t->high);
}

static c_value to_c(const native_type *t, double value) {
    switch (t->type->type) {
    case FFI_TYPE_DOUBLE: return (c_value){.real = value};
    case FFI_TYPE_FLOAT: return (c_value){.single = (float)value};
    case FFI_TYPE_SINT32: return (c_value){.int32 = (int32_t)value};
    case FFI_TYPE_UINT32: return (c_value){.uint32 = (uint32_t)value};
    default: return (c_value){.int64 = (int64_t)value};
    }
}

double call_native(const native *f, const scalar *operands) {
    c_value values[MOST_MATH_ARGUMENTS], result;
    void *addresses[MOST_MATH_ARGUMENTS];
    for (uint32_t i = 0; i < f->math.arity; i++) {
        if (!fits(f->arguments[i], operands[i].real))
            return NAN;
        values[i] = to_c(f->arguments[i], operands[i].real);
        addresses[i] = &values[i];
    }
    ffi_cif interface = f->interface;
    ffi_call(&interface, f->address, &result, addresses);
    const double value = f->result->is_whole                  ? (double)result.widened
                         : f->result->type == &ffi_type_float ? result.single
                                                              : result.real;
    return fits(f->result, value) ? value : NAN;
}
