#include "compiler/arithmetic.h"

#include <math.h>

#include "code/generated.h"
#include "compiler/native.h"

/* ---- On values ---- */

static int64_t compared(expr_kind kind, int order) {
    switch (kind) {
    case EXPR_LESS: return order < 0;
    case EXPR_AT_MOST: return order <= 0;
    case EXPR_GREATER: return order > 0;
    case EXPR_AT_LEAST: return order >= 0;
    case EXPR_EQUAL: return order == 0;
    default: return order != 0;
    }
}

static int64_t on_integers(mdl_frame *frame, const expr *e, int64_t a, int64_t b) {
    switch (e->kind) {
    case EXPR_INDEX: return mdl_index(frame, e->site, a, e->length, e->name);
    case EXPR_NEGATE: return mdl_negated(frame, e->site, a);
    case EXPR_NOT: return !a;
    case EXPR_COMPLEMENT: return ~a;
    case EXPR_ADD: return mdl_plus(frame, e->site, a, b);
    case EXPR_SUBTRACT: return mdl_minus(frame, e->site, a, b);
    case EXPR_MULTIPLY: return mdl_times(frame, e->site, a, b);
    case EXPR_DIVIDE: return mdl_over(frame, e->site, a, b);
    case EXPR_REMAINDER: return mdl_modulo(frame, e->site, a, b);
    case EXPR_SHIFT_LEFT: return mdl_shift_left(frame, e->site, a, b);
    case EXPR_SHIFT_RIGHT: return mdl_shift_right(frame, e->site, a, b);
    case EXPR_BIT_AND: return a & b;
    case EXPR_BIT_OR: return a | b;
    case EXPR_BIT_XOR: return a ^ b;
    case EXPR_MIN: return mdl_lesser(a, b);
    case EXPR_MAX: return mdl_greater(a, b);
    case EXPR_ABS: return mdl_magnitude(frame, e->site, a);
    default: return compared(e->kind, (a > b) - (a < b));
    }
}

static double on_reals(mdl_frame *frame, const expr *e, const scalar *operands) {
    const double a = operands[0].real, b = e->count > 1 ? operands[1].real : 0;
    switch (e->kind) {
    case EXPR_NEGATE: return -a;
    case EXPR_ADD: return a + b;
    case EXPR_SUBTRACT: return a - b;
    case EXPR_MULTIPLY: return a * b;
    case EXPR_DIVIDE: return mdl_over_real(frame, e->site, a, b);
    case EXPR_MIN: return mdl_lesser_real(a, b);
    case EXPR_MAX: return mdl_greater_real(a, b);
    case EXPR_ABS: return fabs(a);
    default:
        if (e->math->native)
            return call_native(e->math->native, operands);
        return e->count == 1   ? e->math->unary(a)
               : e->count == 2 ? e->math->binary(a, b)
                               : e->math->ternary(a, b, operands[2].real);
    }
}

scalar apply(mdl_frame *frame, const expr *e, const scalar *operands) {
    const scalar a = operands[0], b = operands[e->count > 1];
    if (e->kind == EXPR_CAST)
        return e->type == TYPE_REAL ? (scalar){.real = (double)a.integer}
                                    : (scalar){.integer = mdl_to_integer(frame, e->site, a.real)};
    if (e->type == TYPE_REAL)
        return (scalar){.real = mdl_defined(frame, e->site, on_reals(frame, e, operands))};
    if (e->operands[0]->type == TYPE_REAL)
        return (scalar){.integer = compared(e->kind, (a.real > b.real) - (a.real < b.real))};
    return (scalar){.integer = on_integers(frame, e, a.integer, b.integer)};
}

/* ---- On ranges ---- */

__extension__ typedef __int128 wide;

typedef struct range {
    wide low, high;
} range;

static const range everything = {INT64_MIN, INT64_MAX};

static range range_of(const expr *e) {
    return (range){e->low, e->high};
}

static range hull(range a, range b) {
    return (range){a.low < b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

static range between(wide a, wide b) {
    return hull((range){a, a}, (range){b, b});
}

static range product(range a, range b) {
    return hull(between(a.low * b.low, a.low * b.high), between(a.high * b.low, a.high * b.high));
}

static bool holds(range r, wide value) {
    return r.low <= value && value <= r.high;
}

static bool is_shift(range bits) {
    return bits.low >= 0 && bits.high <= 62;
}

static range quotient(range a, range b) {
    if (holds(b, 0))
        return hull(a, between(-a.low, -a.high));
    return hull(between(a.low / b.low, a.low / b.high), between(a.high / b.low, a.high / b.high));
}

static range outcomes(const expr *comparison, range a, range b) {
    if (comparison->operands[0]->type != TYPE_INT)
        return (range){0, 1};
    const bool possible[] = {a.low < b.high, a.low <= b.high && b.low <= a.high, a.high > b.low};
    range r = {1, 0};
    for (int order = -1; order <= 1; order++)
        if (possible[order + 1])
            r = hull(r, between(compared(comparison->kind, order), compared(comparison->kind, order)));
    return r;
}

/* The results of the operator where it does not fault; they may lie beyond 64 bits. */
static range exact_range(const expr *e) {
    const range a = range_of(e->operands[0]), b = range_of(e->operands[e->count > 1]);
    const wide modulus = b.high > -b.low ? b.high : -b.low;
    switch (e->kind) {
    case EXPR_INDEX: return a.low >= 0 && a.high < e->length ? a : (range){0, e->length - 1};
    case EXPR_NEGATE: return (range){-a.high, -a.low};
    case EXPR_COMPLEMENT: return (range){-a.high - 1, -a.low - 1};
    case EXPR_ADD: return (range){a.low + b.low, a.high + b.high};
    case EXPR_SUBTRACT: return (range){a.low - b.high, a.high - b.low};
    case EXPR_MULTIPLY: return product(a, b);
    case EXPR_DIVIDE: return quotient(a, b);
    case EXPR_REMAINDER: return between(a.low < 0 ? 1 - modulus : 0, a.high > 0 ? modulus - 1 : 0);
    case EXPR_SHIFT_LEFT:
        return is_shift(b) ? product(a, (range){(wide)1 << b.low, (wide)1 << b.high}) : everything;
    case EXPR_SHIFT_RIGHT: return hull(a, (range){0, 0});
    case EXPR_BIT_AND: return b.low >= 0 ? (range){0, b.high} : a.low >= 0 ? (range){0, a.high} : everything;
    case EXPR_MIN: return (range){hull(a, b).low, a.high < b.high ? a.high : b.high};
    case EXPR_MAX: return (range){a.low > b.low ? a.low : b.low, hull(a, b).high};
    case EXPR_ABS: return (range){0, a.high > -a.low ? a.high : -a.low};
    case EXPR_CHOICE: return hull(b, range_of(e->operands[2]));
    case EXPR_NOT:
    case EXPR_AND:
    case EXPR_OR: return (range){0, 1};
    default: return e->kind >= EXPR_LESS && e->kind <= EXPR_UNEQUAL ? outcomes(e, a, b) : everything;
    }
}

bool may_fault(const expr *e) {
    const range a = range_of(e->operands[0]), b = range_of(e->operands[e->count > 1]),
                result = exact_range(e);
    const bool overflows = result.low < INT64_MIN || result.high > INT64_MAX;
    switch (e->kind) {
    case EXPR_INDEX: return a.low < 0 || a.high >= e->length;
    case EXPR_DIVIDE:
    case EXPR_REMAINDER: return holds(b, 0) || (holds(b, -1) && a.low == INT64_MIN);
    case EXPR_SHIFT_LEFT:
    case EXPR_SHIFT_RIGHT: return !is_shift(b) || overflows;
    default: return overflows;
    }
}

/* A fault gives 0 and the code goes on, perhaps to an index whose check was left out. So 0 is in the range.
 */
void find_range(expr *e) {
    range r = e->count ? exact_range(e) : everything;
    if (e->count && may_fault(e))
        r = hull(r, (range){0, 0});
    e->low = r.low < INT64_MIN ? INT64_MIN : (int64_t)r.low;
    e->high = r.high > INT64_MAX ? INT64_MAX : (int64_t)r.high;
}
