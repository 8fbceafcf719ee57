/* The vocabulary of generated code: checked arithmetic, checked stores and tables of regular transitions.
 *
 * An operation that faults records that in the frame and gives 0. The compiler folds constants with these
 * same functions, so a value does not depend on when it is computed.
 */
#ifndef MDL_CODE_GENERATED_H
#define MDL_CODE_GENERATED_H

#include "mdl.h"

#define MDL_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* Each keeps an earlier fault, and returns 0. */
__attribute__((cold)) int64_t mdl_raise(mdl_frame *frame, mdl_fault_kind kind, mdl_site site, int64_t value);
__attribute__((cold)) double mdl_raise_real(mdl_frame *frame, mdl_fault_kind kind, mdl_site site,
                                            double real);
__attribute__((cold)) int64_t mdl_raise_index(mdl_frame *frame, mdl_site site, int64_t index, int64_t length,
                                              const char *name);
__attribute__((cold)) int64_t mdl_raise_store(mdl_frame *frame, mdl_site site, uint32_t variable,
                                              int64_t value);
__attribute__((cold)) uint32_t mdl_raise_invariant(mdl_frame *frame, mdl_site site, const char *name);

/* ---- Arithmetic ---- */

static inline int64_t mdl_plus(mdl_frame *frame, mdl_site site, int64_t a, int64_t b) {
    int64_t result;
    return __builtin_add_overflow(a, b, &result) ? mdl_raise(frame, MDL_FAULT_OVERFLOW, site, 0) : result;
}

static inline int64_t mdl_minus(mdl_frame *frame, mdl_site site, int64_t a, int64_t b) {
    int64_t result;
    return __builtin_sub_overflow(a, b, &result) ? mdl_raise(frame, MDL_FAULT_OVERFLOW, site, 0) : result;
}

static inline int64_t mdl_times(mdl_frame *frame, mdl_site site, int64_t a, int64_t b) {
    int64_t result;
    return __builtin_mul_overflow(a, b, &result) ? mdl_raise(frame, MDL_FAULT_OVERFLOW, site, 0) : result;
}

static inline int64_t mdl_negated(mdl_frame *frame, mdl_site site, int64_t a) {
    return mdl_minus(frame, site, 0, a);
}

static inline int64_t mdl_magnitude(mdl_frame *frame, mdl_site site, int64_t a) {
    return a < 0 ? mdl_negated(frame, site, a) : a;
}

static inline int64_t mdl_over(mdl_frame *frame, mdl_site site, int64_t a, int64_t b) {
    if (b == 0)
        return mdl_raise(frame, MDL_FAULT_DIVISION, site, 0);
    return b == -1 ? mdl_negated(frame, site, a) : a / b;
}

static inline int64_t mdl_modulo(mdl_frame *frame, mdl_site site, int64_t a, int64_t b) {
    if (b == 0)
        return mdl_raise(frame, MDL_FAULT_DIVISION, site, 0);
    return b == -1 ? 0 : a % b;
}

static inline int64_t mdl_shift_left(mdl_frame *frame, mdl_site site, int64_t a, int64_t bits) {
    if (bits < 0 || bits > 62)
        return mdl_raise(frame, MDL_FAULT_SHIFT, site, bits);
    return mdl_times(frame, site, a, (int64_t)1 << bits);
}

static inline int64_t mdl_shift_right(mdl_frame *frame, mdl_site site, int64_t a, int64_t bits) {
    return bits < 0 || bits > 63 ? mdl_raise(frame, MDL_FAULT_SHIFT, site, bits) : a >> bits;
}

static inline int64_t mdl_lesser(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t mdl_greater(int64_t a, int64_t b) {
    return a > b ? a : b;
}

static inline double mdl_lesser_real(double a, double b) {
    return a < b ? a : b;
}

static inline double mdl_greater_real(double a, double b) {
    return a > b ? a : b;
}

static inline double mdl_over_real(mdl_frame *frame, mdl_site site, double a, double b) {
    return b == 0 ? mdl_raise_real(frame, MDL_FAULT_DIVISION, site, a) : a / b;
}

static inline int64_t mdl_to_integer(mdl_frame *frame, mdl_site site, double a) {
    return (int64_t)(a >= -0x1p63 && a < 0x1p63 ? a : mdl_raise_real(frame, MDL_FAULT_CAST, site, a));
}

/* A NaN would pass silently through a comparison, so it is caught before one, and where a function makes it.
 */
static inline double mdl_defined(mdl_frame *frame, mdl_site site, double a) {
    return __builtin_isnan(a) ? mdl_raise_real(frame, MDL_FAULT_NOT_FINITE, site, a) : a;
}

static inline double mdl_finite(mdl_frame *frame, mdl_site site, double a) {
    return __builtin_isfinite(a) ? a : mdl_raise_real(frame, MDL_FAULT_NOT_FINITE, site, a);
}

static inline int64_t mdl_index(mdl_frame *frame, mdl_site site, int64_t index, int64_t length,
                                const char *name) {
    return (uint64_t)index < (uint64_t)length ? index : mdl_raise_index(frame, site, index, length, name);
}

/* ---- Loops and calls ---- */

static inline void mdl_refuel(mdl_frame *frame) {
    frame->fuel = MDL_FUEL;
}

/* Whether a loop or a function may go on. */
static inline bool mdl_tick(mdl_frame *frame, mdl_site site) {
    return (--frame->fuel >= 0 && !frame->fault.kind) || mdl_raise(frame, MDL_FAULT_LOOP, site, 0);
}

/* A recursive call is mdl_leave(frame, mdl_enter(frame, site) ? call : 0). */
static inline bool mdl_enter(mdl_frame *frame, mdl_site site) {
    return ++frame->depth <= MDL_DEPTH || mdl_raise(frame, MDL_FAULT_DEPTH, site, 0);
}

static inline int64_t mdl_leave(mdl_frame *frame, int64_t value) {
    frame->depth--;
    return value;
}

static inline double mdl_leave_real(mdl_frame *frame, double value) {
    frame->depth--;
    return value;
}

/* ---- Native functions ---- */

/* Finds a function of \extern, if the run allows that. The library stays loaded. */
mdl_status mdl_load_native(mdl_run *run, mdl_site site, const char *library, const char *symbol,
                           void (**address)(void));

/* ---- States ---- */

static inline void mdl_copy_state(uint64_t *next, const uint64_t *state, uint32_t words) {
    next[0] = state[0];
    for (uint32_t word = 1; word < words; word++)
        next[word] = state[word];
}

/* next->variable = value, where the variable has this range and lies in this field. */
static inline void mdl_assign(mdl_frame *frame, mdl_site site, uint64_t *next, uint32_t variable,
                              const mdl_field *field, int64_t low, int64_t high, int64_t value) {
    if (MDL_UNLIKELY(value < low || value > high || !mdl_field_holds(field, value)))
        mdl_raise_store(frame, site, variable, value);
    else
        mdl_field_put(field, next, value);
}

/* ---- Transitions ---- */

/* Whether a transition with this rate fires. */
static inline bool mdl_fires(mdl_frame *frame, mdl_site site, double rate) {
    if (MDL_UNLIKELY(!(rate >= 0 && rate <= __DBL_MAX__)))
        return mdl_raise_real(frame, MDL_FAULT_RATE, site, rate) != 0;
    return rate > 0;
}

/* Whether there is a fault; if so, it is laid at this transition's door. */
static inline bool mdl_faulted(mdl_frame *frame, uint32_t transition) {
    if (!MDL_UNLIKELY(frame->fault.kind))
        return false;
    if (frame->fault.transition == MDL_NONE)
        frame->fault.transition = transition;
    return true;
}

static inline bool mdl_has_room(mdl_frame *frame, mdl_site site, uint32_t count, uint32_t room) {
    return count < room || mdl_raise(frame, MDL_FAULT_FIRINGS, site, room);
}

/* Steps to the next combination, in which at[i] < found[i]. False after the last. */
static inline bool mdl_advance(uint32_t *at, const uint32_t *found, uint32_t count) {
    for (uint32_t i = 0; i < count; at[i++] = 0)
        if (++at[i] < found[i])
            return true;
    return false;
}

/* A regular transition tests variables against constants, and stores constants or a variable plus a constant.
 * From data[first] on it has three numbers for each test: variable, least, most. Then it has four for each
 * store: variable, the variable that is added or -1, the constant, the site. */
typedef struct mdl_rule {
    uint32_t transition, first, tests, stores;
    mdl_site rate_site;
    double rate; /* where compute is NULL */
    double (*compute)(mdl_frame *frame, const uint64_t *state);
} mdl_rule;

/* Appends the firings of the rules to the `count` that there are, and returns the new count. */
uint32_t mdl_fire_rules(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *successors,
                        uint32_t count, const mdl_rule *rules, uint32_t rule_count, const int32_t *data);

#endif
