/* Interval arithmetic, with which generated code asks whether a step treats all the values in the tail of a
 * draw alike. Rounding is monotonic, so the ends of a span enclose what the model's own code computes. */
#include "dta/generated.h"

#include <math.h>

static const double EXACT_BELOW = 0x1p53;

static bool is_unknown(mdl_span a) {
    return isnan(a.low) || isnan(a.high);
}

static mdl_span between(double a, double b) {
    return isnan(a) || isnan(b) ? mdl_span_unknown() : (mdl_span){fmin(a, b), fmax(a, b)};
}

static mdl_span hull(mdl_span a, mdl_span b) {
    return is_unknown(a) || is_unknown(b) ? mdl_span_unknown()
                                          : (mdl_span){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static mdl_span verdict(bool always, bool never) {
    return (mdl_span){always, !never};
}

int mdl_span_truth(mdl_span a) {
    if (a.low > 0 || a.high < 0)
        return 1;
    return a.low == 0 && a.high == 0 ? 0 : -1;
}

mdl_span mdl_span_choice(mdl_span test, mdl_span yes, mdl_span no) {
    const int truth = mdl_span_truth(test);
    return truth < 0 ? hull(yes, no) : truth ? yes : no;
}

mdl_span mdl_span_rising(double (*function)(double), mdl_span a) {
    return between(function(a.low), function(a.high));
}

static mdl_span whole(mdl_span a) {
    return a.low >= EXACT_BELOW || a.high <= -EXACT_BELOW ? mdl_span_unknown() : mdl_span_rising(trunc, a);
}

static mdl_span product(mdl_span a, mdl_span b) {
    return hull(between(a.low * b.low, a.low * b.high), between(a.high * b.low, a.high * b.high));
}

static mdl_span quotient(mdl_span a, mdl_span b) {
    if (mdl_span_truth(b) != 1)
        return mdl_span_unknown();
    return hull(between(a.low / b.low, a.low / b.high), between(a.high / b.low, a.high / b.high));
}

static mdl_span magnitude(mdl_span a) {
    const mdl_span ends = between(fabs(a.low), fabs(a.high));
    return (mdl_span){mdl_span_truth(a) == 1 ? ends.low : 0, ends.high};
}

static mdl_span modulo(mdl_span a, mdl_span b) {
    if (mdl_span_truth(b) != 1)
        return mdl_span_unknown();
    if (mdl_span_is_point(a) && mdl_span_is_point(b))
        return mdl_span_point(fmod(a.low, b.low));
    if (magnitude(a).high < magnitude(b).low)
        return a;
    const double most = magnitude(b).high - 1;
    return (mdl_span){a.low < 0 ? fmax(a.low, -most) : 0, a.high > 0 ? fmin(a.high, most) : 0};
}

static mdl_span shifted(mdl_span a, mdl_span bits, double sign) {
    if (bits.low < 0 || bits.high > 62)
        return mdl_span_unknown();
    return mdl_span_rising(floor, product(a, between(exp2(sign * bits.low), exp2(sign * bits.high))));
}

static mdl_span bitwise(mdl_span_operation operation, mdl_span a, mdl_span b) {
    if (mdl_span_is_point(a) && mdl_span_is_point(b) && fmax(fabs(a.low), fabs(b.low)) < EXACT_BELOW) {
        const int64_t x = (int64_t)a.low, y = (int64_t)b.low;
        return mdl_span_point((double)(operation == MDL_SPAN_BIT_AND  ? x & y
                                       : operation == MDL_SPAN_BIT_OR ? x | y
                                                                      : x ^ y));
    }
    if (a.low < 0 || b.low < 0)
        return mdl_span_unknown();
    return (mdl_span){0, operation == MDL_SPAN_BIT_AND ? fmin(a.high, b.high) : a.high + b.high};
}

static mdl_span power(mdl_span a, mdl_span b) {
    if (a.low < 0 && !(mdl_span_is_point(a) && mdl_span_is_point(b)))
        return mdl_span_unknown();
    return hull(between(pow(a.low, b.low), pow(a.low, b.high)),
                between(pow(a.high, b.low), pow(a.high, b.high)));
}

/* These have a result even where an operand is unknown. */
static mdl_span truth_value(mdl_span_operation operation, mdl_span a, mdl_span b) {
    const int left = mdl_span_truth(a), right = mdl_span_truth(b);
    const bool same = mdl_span_is_point(a) && mdl_span_is_point(b) && a.low == b.low;
    const bool apart = a.high < b.low || b.high < a.low;
    switch (operation) {
    case MDL_SPAN_NOT: return verdict(left == 0, left == 1);
    case MDL_SPAN_AND: return verdict(left == 1 && right == 1, left == 0 || right == 0);
    case MDL_SPAN_OR: return verdict(left == 1 || right == 1, left == 0 && right == 0);
    case MDL_SPAN_LESS: return verdict(a.high < b.low, a.low >= b.high);
    case MDL_SPAN_AT_MOST: return verdict(a.high <= b.low, a.low > b.high);
    case MDL_SPAN_GREATER: return verdict(a.low > b.high, a.high <= b.low);
    case MDL_SPAN_AT_LEAST: return verdict(a.low >= b.high, a.high < b.low);
    case MDL_SPAN_EQUAL: return verdict(same, apart);
    case MDL_SPAN_UNEQUAL: return verdict(apart, same);
    default: return mdl_span_unknown();
    }
}

mdl_span mdl_span_apply(mdl_span_operation operation, mdl_span a, mdl_span b) {
    if (is_unknown(a) || (operation >= MDL_SPAN_ADD && is_unknown(b)))
        return truth_value(operation, a, b);
    switch (operation) {
    case MDL_SPAN_WHOLE: return whole(a);
    case MDL_SPAN_NEGATE: return between(-a.high, -a.low);
    case MDL_SPAN_COMPLEMENT: return between(-a.high - 1, -a.low - 1);
    case MDL_SPAN_ABS: return magnitude(a);
    case MDL_SPAN_ADD: return between(a.low + b.low, a.high + b.high);
    case MDL_SPAN_SUBTRACT: return between(a.low - b.high, a.high - b.low);
    case MDL_SPAN_MULTIPLY: return product(a, b);
    case MDL_SPAN_DIVIDE: return quotient(a, b);
    case MDL_SPAN_REMAINDER: return modulo(a, b);
    case MDL_SPAN_SHIFT_LEFT: return shifted(a, b, 1);
    case MDL_SPAN_SHIFT_RIGHT: return shifted(a, b, -1);
    case MDL_SPAN_BIT_AND:
    case MDL_SPAN_BIT_OR:
    case MDL_SPAN_BIT_XOR: return bitwise(operation, a, b);
    case MDL_SPAN_MIN: return (mdl_span){fmin(a.low, b.low), fmin(a.high, b.high)};
    case MDL_SPAN_MAX: return (mdl_span){fmax(a.low, b.low), fmax(a.high, b.high)};
    case MDL_SPAN_POWER: return power(a, b);
    default: return truth_value(operation, a, b);
    }
}
