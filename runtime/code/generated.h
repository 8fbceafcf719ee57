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
__attribute__((cold)) int64_t mdl_raise_no_return(mdl_frame *frame, mdl_site site, const char *function);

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

/* ---- Rules ----
 *
 * All but the smallest models have their transitions as a table of rules. An index finds the rules whose
 * tests of single values pass, without trying each, and just what is irregular about a rule is code. */

/* How many successors a state may have beyond one for each transition. */
enum { MDL_MOST_EXTRA_FIRINGS = 1 << 18 };

typedef union mdl_datum {
    int64_t whole;
    double real;
} mdl_datum;

/* The code of a condition, a rate or an action. Those that differ in their constants alone share one, which
 * reads the constants from `own`. */
typedef double mdl_shape(mdl_frame *frame, const uint64_t *state, uint64_t *next, const mdl_datum *own);

/* A `call` is a place in the data, or 0 for none. The number of a shape is there, and then its constants. */
typedef struct mdl_rule {
    uint32_t transition, rank; /* once a rule has fired, those of later ranks are hidden */
    mdl_site rate_site;
    uint32_t condition; /* a call, for what the index leaves untested */
    uint32_t computed;  /* a call, in place of `rate` */
    /* A call; or the place of -n and then n stores of four numbers: the variable, the variable that is added
     * or -1, a constant, the site. It is 0 where the patch always serves. */
    uint32_t action;
    uint32_t groups; /* 0, or the place of: the number of \oneof groups, the set of the first, the site */
    /* The patch: the `changed` bits of this word become (state & carried) + added. */
    uint32_t word;
    uint64_t changed, carried, added;
    double rate;
} mdl_rule;

/* A subject is a variable, or minus a call that gives a whole number and cannot fault. */
typedef struct mdl_test {
    int32_t subject;
    int64_t least, most;
} mdl_test;

/* A tree of tests in the order of a walk. If one passes, its rule is selected and the walk goes on to the
 * next node; if not, it goes on at `skip`. */
typedef struct mdl_branch {
    mdl_test test;
    uint32_t skip, rule; /* the rule counts from its set's first, and may be MDL_NONE */
} mdl_branch;

/* A sieve selects among 64 rules at once, a bit for each. A window looks up a few bits of the state in the
 * table from masks[first] on, and a mesh holds back the rules that need its test. */
typedef struct mdl_window {
    uint32_t word, shift, mask, first;
} mdl_window;

typedef struct mdl_mesh {
    mdl_test test;
    uint64_t needed_by;
} mdl_mesh;

typedef struct mdl_sieve {
    uint64_t all;
    uint32_t first_window, window_end, first_mesh, mesh_end;
} mdl_sieve;

/* Its index is the branches first .. end - 1; or, in a book without branches, two sieves for each 64 rules
 * from `first` on. One selects the rules, and the other those whose patch serves in this state. */
typedef struct mdl_rule_set {
    uint32_t first_rule, rule_count, first, end;
} mdl_rule_set;

typedef struct mdl_rule_book {
    const mdl_rule_set *sets; /* the transitions, and then the options of each \oneof */
    const mdl_rule *rules;
    const mdl_datum *data;
    mdl_shape *const *shapes;
    const mdl_branch *branches;
    const mdl_sieve *sieves;
    const mdl_window *windows;
    const uint64_t *masks;
    const mdl_mesh *meshes;
} mdl_rule_book;

/* As mdl_model.successors. */
uint32_t mdl_fire_rules(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *successors,
                        const mdl_rule_book *book);

#endif
