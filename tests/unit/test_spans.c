/* Interval arithmetic must enclose what the model's own arithmetic gives, and be exact on single values. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>
#include <stdlib.h>

#include "dta/generated.h"

/* NaN where the operation would fault. */
static double computed(mdl_span_operation operation, int64_t a, int64_t b) {
    switch (operation) {
    case MDL_SPAN_WHOLE: return (double)a;
    case MDL_SPAN_NEGATE: return (double)-a;
    case MDL_SPAN_NOT: return !a;
    case MDL_SPAN_COMPLEMENT: return (double)~a;
    case MDL_SPAN_ABS: return (double)llabs(a);
    case MDL_SPAN_ADD: return (double)(a + b);
    case MDL_SPAN_SUBTRACT: return (double)(a - b);
    case MDL_SPAN_MULTIPLY: return (double)(a * b);
    case MDL_SPAN_DIVIDE: return b ? (double)a / (double)b : NAN;
    case MDL_SPAN_REMAINDER: return b ? (double)(a % b) : NAN;
    case MDL_SPAN_SHIFT_LEFT: return b >= 0 ? (double)(a * ((int64_t)1 << b)) : NAN;
    case MDL_SPAN_SHIFT_RIGHT: return b >= 0 ? (double)(a >> b) : NAN;
    case MDL_SPAN_BIT_AND: return (double)(a & b);
    case MDL_SPAN_BIT_OR: return (double)(a | b);
    case MDL_SPAN_BIT_XOR: return (double)(a ^ b);
    case MDL_SPAN_LESS: return a < b;
    case MDL_SPAN_AT_MOST: return a <= b;
    case MDL_SPAN_GREATER: return a > b;
    case MDL_SPAN_AT_LEAST: return a >= b;
    case MDL_SPAN_EQUAL: return a == b;
    case MDL_SPAN_UNEQUAL: return a != b;
    case MDL_SPAN_MIN: return (double)(a < b ? a : b);
    case MDL_SPAN_MAX: return (double)(a > b ? a : b);
    case MDL_SPAN_AND: return a && b;
    case MDL_SPAN_OR: return a || b;
    case MDL_SPAN_POWER: return pow((double)a, (double)b);
    }
    return NAN;
}

static void check_spans(mdl_span_operation operation, mdl_span a, mdl_span b) {
    const mdl_span result = mdl_span_apply(operation, a, b);
    for (int64_t x = (int64_t)a.low; x <= (int64_t)a.high; x++)
        for (int64_t y = (int64_t)b.low; y <= (int64_t)b.high; y++) {
            const double value = computed(operation, x, y);
            assert_true(isnan(result.low) || (result.low <= value && value <= result.high));
            if (mdl_span_is_point(a) && mdl_span_is_point(b) && !isnan(value))
                assert_true(mdl_span_is_point(result));
        }
}

static void every_small_span_is_enclosed(void **state) {
    (void)state;
    mdl_span spans[66];
    size_t count = 0;
    for (int low = -5; low <= 5; low++)
        for (int high = low; high <= 5; high++)
            spans[count++] = (mdl_span){low, high};
    for (mdl_span_operation operation = MDL_SPAN_WHOLE; operation <= MDL_SPAN_POWER; operation++)
        for (size_t pair = 0; pair < count * count; pair++)
            check_spans(operation, spans[pair / count], spans[pair % count]);
}

static void the_unknown_decides_nothing(void **state) {
    (void)state;
    const mdl_span unknown = mdl_span_unknown(), one = mdl_span_point(1), zero = mdl_span_point(0);
    for (mdl_span_operation operation = MDL_SPAN_WHOLE; operation <= MDL_SPAN_POWER; operation++)
        assert_false(
            mdl_span_is_point(mdl_span_apply(operation, unknown, operation == MDL_SPAN_OR ? zero : one)));
    assert_false(mdl_span_is_point(mdl_span_choice(unknown, one, zero)));
    assert_false(mdl_span_is_point(mdl_span_exact((INT64_C(1) << 53) + 1)));
    assert_int_equal(mdl_span_truth(mdl_span_apply(MDL_SPAN_AND, zero, unknown)), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_small_span_is_enclosed),
                                       cmocka_unit_test(the_unknown_decides_nothing)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
