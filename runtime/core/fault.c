/* The wording of faults, shared by the compiler's constant folding and the solvers. */
#include "core/fault.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/text.h"

static void append_real(mdl_text *text, double real) {
    if (isnan(real))
        mdl_append(text, "not a number (NaN)");
    else if (isinf(real))
        mdl_append(text, "infinite");
    else
        mdl_append(text, "%g", real);
}

static void append_range(mdl_text *text, const mdl_fault *fault, const mdl_variable *variable) {
    if (!variable)
        mdl_append(text, "the value %" PRId64 " is outside the range of %s", fault->value,
                   fault->name ? fault->name : "its variable");
    else if (variable->unbounded)
        mdl_append(text, "'%s' would become %" PRId64 ", outside its range from 0 up", variable->name,
                   fault->value);
    else
        mdl_append(text, "'%s' would become %" PRId64 ", outside its range %" PRId64 "..%" PRId64,
                   variable->name, fault->value, variable->low, variable->high);
}

/* The translation from PRISM's language has functions that refuse an argument in this way. */
static const char *why_no_return(const char *function) {
    if (function && strstr(function, "prism.mod_") == function)
        return "the second argument of mod must be positive";
    if (function && strstr(function, "prism.power_") == function)
        return "a power of ints cannot have a negative exponent";
    return "the function ended without returning a value";
}

void mdl_fault_text(const mdl_fault *fault, const mdl_variable *variable_or_null, char *buffer, size_t size) {
    mdl_text text = mdl_text_in(buffer, size);
    switch (fault->kind) {
    case MDL_FAULT_NONE: mdl_append(&text, "no fault"); break;
    case MDL_FAULT_NARROW:
    case MDL_FAULT_RANGE: append_range(&text, fault, variable_or_null); break;
    case MDL_FAULT_INDEX:
        mdl_append(&text, "index %" PRId64 " is outside '%s', whose indices are 0..%" PRId64, fault->value,
                   fault->name ? fault->name : "the array", fault->length - 1);
        break;
    case MDL_FAULT_OVERFLOW: mdl_append(&text, "integer overflow: the result does not fit in 64 bits"); break;
    case MDL_FAULT_DIVISION: mdl_append(&text, "division by zero"); break;
    case MDL_FAULT_SHIFT:
        mdl_append(&text, "a shift by %" PRId64 " bits is out of range", fault->value);
        break;
    case MDL_FAULT_CAST:
        mdl_append(&text, "a value that is ");
        append_real(&text, fault->real);
        mdl_append(&text, " cannot become a 64-bit integer");
        break;
    case MDL_FAULT_RATE:
        mdl_append(&text, "a rate or weight must be finite and not negative, but this is ");
        append_real(&text, fault->real);
        break;
    case MDL_FAULT_NOT_FINITE:
        mdl_append(&text, "a finite number is needed, but this is ");
        append_real(&text, fault->real);
        break;
    case MDL_FAULT_LOOP:
        mdl_append(&text, "loops and calls did not end within %s rounds", mdl_count_text(MDL_FUEL).text);
        break;
    case MDL_FAULT_DEPTH: mdl_append(&text, "calls are nested more than %d deep", MDL_DEPTH); break;
    case MDL_FAULT_NO_RETURN: mdl_append(&text, "%s", why_no_return(fault->name)); break;
    case MDL_FAULT_FIRINGS:
        mdl_append(&text, "a state has more than %" PRId64 " successors", fault->value);
        break;
    case MDL_FAULT_INVARIANT:
        mdl_append(&text, "the invariant does not hold%s%s", fault->name ? ": " : "",
                   fault->name ? fault->name : "");
        break;
    }
}
