/* libmdl: the numeric runtime of mdlc.
 *
 * A generated solver is one constant mdl_model and the few functions that it points to. mdl_solve hands
 * that table to an engine, which adds result rows to a record that the caller owns. Nothing but mdl_main
 * prints, and nothing exits or keeps global state.
 */
#ifndef MDL_H
#define MDL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MDL_VERSION "0.1.0"

/* "No index", wherever a uint32_t names a state, a variable or a transition. */
#define MDL_NONE UINT32_MAX

/* The values are the exit codes. */
typedef enum mdl_status {
    MDL_OK = 0,
    MDL_BAD_MODEL = 1,
    MDL_BAD_USAGE = 2,
    MDL_MISSED = 3,
    MDL_LIMIT = 4,
    MDL_SURROUNDINGS = 5,
    MDL_BUG = 70
} mdl_status;

typedef struct mdl_model mdl_model;
typedef struct mdl_run mdl_run;

/* ---- Places in the model's text ---- */

/* A byte of one of the model's sources, numbered from 1 across all of them. 0 is nowhere. */
typedef uint32_t mdl_site;

typedef struct mdl_source {
    const char *path;
    const char *text; /* UTF-8 with \n line ends */
    mdl_site first;   /* the site of text[0]; first + length is the end of the file */
    uint32_t length;
} mdl_source;

/* ---- States ---- */

/* A state is an array of words. A variable's value is base + ((state[word] >> shift) & mask). */
typedef struct mdl_field {
    uint32_t word, shift;
    uint64_t mask;
    int64_t base;
} mdl_field;

/* One scalar: an array is flattened, with names such as "q[2]". */
typedef struct mdl_variable {
    const char *name;
    int64_t low, high;
    bool open;       /* the runtime places it after the fixed bits, and widens it on demand */
    bool unbounded;  /* open, from 0 up */
    mdl_field field; /* where generated code expects it, unless it is open */
} mdl_variable;

typedef enum mdl_fault_kind {
    MDL_FAULT_NONE,
    MDL_FAULT_NARROW,     /* no error: `value` needs a wider field for `variable` */
    MDL_FAULT_RANGE,      /* `value` is outside the range of `variable` */
    MDL_FAULT_INDEX,      /* `value` is no index of the array `name`, which has `length` elements */
    MDL_FAULT_OVERFLOW,   /* integer arithmetic left 64 bits */
    MDL_FAULT_DIVISION,   /* by zero */
    MDL_FAULT_SHIFT,      /* by `value` bits */
    MDL_FAULT_CAST,       /* `real` is no 64-bit integer */
    MDL_FAULT_RATE,       /* the rate or weight `real` is negative, infinite or not a number */
    MDL_FAULT_NOT_FINITE, /* a term or a comparison met `real` */
    MDL_FAULT_LOOP,       /* loops and calls ran more than MDL_FUEL times in one evaluation */
    MDL_FAULT_DEPTH,      /* calls nested more than MDL_DEPTH deep */
    MDL_FAULT_NO_RETURN,  /* a function ended without a value */
    MDL_FAULT_FIRINGS,    /* a state has more than `value` successors */
    MDL_FAULT_INVARIANT
} mdl_fault_kind;

enum { MDL_FUEL = 100000000, MDL_DEPTH = 200 };

typedef struct mdl_fault {
    mdl_fault_kind kind;
    mdl_site site;
    uint32_t transition; /* the one being evaluated, or MDL_NONE */
    uint32_t variable;
    const char *name;
    int64_t value, length;
    double real;
} mdl_fault;

/* What generated code works with; one for each thread. The earliest fault sticks: the code goes on
 * with harmless values, and its caller must look at fault.kind before it believes any result. */
typedef struct mdl_frame {
    const mdl_model *model;
    const double *parameters;
    const mdl_field *fields; /* one for each variable */
    uint32_t words;          /* of a state */
    const int64_t *draws;    /* in a model of steps: the values drawn in the step at hand */
    int64_t fuel;            /* fuel and depth are generated code's own */
    uint32_t depth;
    mdl_fault fault;
} mdl_frame;

/* An expression of the model. A condition gives 0 or 1. */
typedef struct mdl_term {
    mdl_site site;   /* 0 if the model leaves it out */
    double constant; /* the value, where compute is NULL */
    double (*compute)(mdl_frame *frame, const uint64_t *state);
    bool reads_state; /* if not, state may be NULL */
} mdl_term;

static inline double mdl_term_value(mdl_frame *frame, const mdl_term *term, const uint64_t *state) {
    return term->compute ? term->compute(frame, state) : term->constant;
}

static inline int64_t mdl_field_get(const mdl_field *field, const uint64_t *state) {
    return (int64_t)((uint64_t)field->base + ((state[field->word] >> field->shift) & field->mask));
}

static inline bool mdl_field_holds(const mdl_field *field, int64_t value) {
    return (uint64_t)value - (uint64_t)field->base <= field->mask;
}

/* The field must hold the value. */
static inline void mdl_field_put(const mdl_field *field, uint64_t *state, int64_t value) {
    const uint64_t bits = (uint64_t)value - (uint64_t)field->base;
    state[field->word] = (state[field->word] & ~(field->mask << field->shift)) | bits << field->shift;
}

/* ---- Distributions, as the model writes them ---- */

/* A form's arguments are in the order of the language; the comments give the rest. */
typedef enum mdl_law_kind {
    MDL_LAW_EXPONENTIAL,
    MDL_LAW_DETERMINISTIC,
    MDL_LAW_UNIFORM,
    MDL_LAW_ERLANG,
    MDL_LAW_GAMMA,
    MDL_LAW_WEIBULL,
    MDL_LAW_LOGNORMAL,
    MDL_LAW_PARETO,
    MDL_LAW_DENSITY,    /* arguments a and b; `density` */
    MDL_LAW_PHASE_TYPE, /* n arguments for the vector, then n * n for the matrix by rows */
    MDL_LAW_TRANSFORM,  /* \sojourntimeLT: `transform` alone */
    MDL_LAW_TABLE,      /* arguments value, probability, value, probability, ... */
    MDL_LAW_BERNOULLI,
    MDL_LAW_BINOMIAL,
    MDL_LAW_GEOMETRIC,
    MDL_LAW_POISSON,
    MDL_LAW_NEGATIVE_BINOMIAL,
    MDL_LAW_DISCRETE_UNIFORM,
    MDL_LAW_SHIFTED,   /* one argument, one part */
    MDL_LAW_TRUNCATED, /* one argument, one part */
    MDL_LAW_MIXTURE,   /* an argument for each part */
    MDL_LAW_SAMPLES    /* `samples`, which the compiler read from the file */
} mdl_law_kind;

typedef struct mdl_law {
    mdl_law_kind kind;
    mdl_site site;
    bool reads_state; /* anywhere within */
    const mdl_term *arguments;
    uint32_t argument_count;
    const struct mdl_law *parts;
    uint32_t part_count;
    const double *samples;
    size_t sample_count;
    double (*density)(mdl_frame *frame, const uint64_t *state, double x);
    double _Complex (*transform)(mdl_frame *frame, const uint64_t *state, double _Complex s);
    /* In the compiler, which has no C for a density, this stands in for `density`. */
    double (*interpret)(const void *closure, double x);
    const void *closure;
} mdl_law;

/* ---- Transitions ---- */

typedef enum mdl_timing { MDL_RATE, MDL_IMMEDIATE, MDL_SOJOURN, MDL_DELAY } mdl_timing;

typedef enum mdl_approximation {
    MDL_APPROXIMATE_AUTO,
    MDL_APPROXIMATE_PH,
    MDL_APPROXIMATE_IPH
} mdl_approximation;

typedef struct mdl_transition {
    const char *name;
    mdl_site site;
    mdl_timing timing;
    const mdl_law *law; /* of a sojourn or a delay */
    mdl_approximation approximation;
    uint32_t phases;
} mdl_transition;

typedef struct mdl_firing {
    uint32_t transition;
    double rate; /* positive and finite: a rate or a weight; 1 for a delay */
} mdl_firing;

/* ---- Queries ---- */

typedef enum mdl_query_kind {
    MDL_STATE_MEASURE,
    MDL_COUNT_MEASURE,
    MDL_PASSAGE,
    MDL_MOMENTS, /* \moment: a passage without curves */
    MDL_TRANSIENT,
    MDL_REACH,
    MDL_PROPERTY
} mdl_query_kind;

enum { MDL_WANT_MEAN = 1, MDL_WANT_VARIANCE = 2, MDL_WANT_STDDEV = 4, MDL_WANT_DISTRIBUTION = 8 };

typedef enum mdl_source_weight {
    MDL_WEIGHT_EMBEDDED,
    MDL_WEIGHT_STEADY,
    MDL_WEIGHT_ENTRY,
    MDL_WEIGHT_UNIFORM
} mdl_source_weight;

typedef enum mdl_comparison { MDL_AT_LEAST, MDL_ABOVE, MDL_AT_MOST, MDL_BELOW } mdl_comparison;

/* A formula has a value in every state: a number, or 0 or 1 for a truth. The comments give the operands, and
 * an interval of time [from, to] where there is one; an absent `from` is 0, and an absent `to` is for ever.
 * In discrete time those are whole numbers of steps. */
typedef enum mdl_formula_kind {
    MDL_FORMULA_TERM, /* `term` */
    MDL_FORMULA_NOT,
    MDL_FORMULA_AND, /* two operands, from here to MDL_FORMULA_POWER */
    MDL_FORMULA_OR,
    MDL_FORMULA_LESS,
    MDL_FORMULA_AT_MOST,
    MDL_FORMULA_EQUAL,
    MDL_FORMULA_ADD,
    MDL_FORMULA_SUBTRACT,
    MDL_FORMULA_MULTIPLY,
    MDL_FORMULA_DIVIDE,
    MDL_FORMULA_MIN,
    MDL_FORMULA_MAX,
    MDL_FORMULA_POWER,
    MDL_FORMULA_FLOOR, /* one operand, as has the next */
    MDL_FORMULA_LOG,
    MDL_FORMULA_CHOICE, /* a ? b : c */

    MDL_FORMULA_UNTIL,    /* a, b: the probability that b holds at some time of the interval, and a before */
    MDL_FORMULA_UNLESS,   /* a, b: the probability that this does not happen */
    MDL_FORMULA_NEXT,     /* a: the probability that a holds after one firing, self-loops included */
    MDL_FORMULA_LONG_RUN, /* v: its long-run mean */
    MDL_FORMULA_VALUE_AT, /* v: its mean at the time `to` */
    MDL_FORMULA_TOTAL_UPTO,  /* v: its expected total up to `to`, or for ever */
    MDL_FORMULA_TOTAL_UNTIL, /* v, b: its expected total until b; infinite unless b is certain to come */

    /* v, a: over the reachable states in which a holds; the same in every state. */
    MDL_FORMULA_LEAST,
    MDL_FORMULA_GREATEST,
    MDL_FORMULA_SUM,
    MDL_FORMULA_AVERAGE,
    MDL_FORMULA_ALL,
    MDL_FORMULA_ANY,
    MDL_FORMULA_SOLE /* there must be just one such state */
} mdl_formula_kind;

typedef struct mdl_formula {
    mdl_formula_kind kind;
    mdl_site site;
    bool is_truth;
    mdl_term term, from, to;
    const struct mdl_formula *operands;
    uint32_t operand_count;
} mdl_formula;

/* The compiler admits only the fields that suit the kind. A measure has at most one of times (a list
 * or a grid), upto and until; with upto or until, and in a count measure, it wants the mean alone. */
typedef struct mdl_query {
    mdl_query_kind kind;
    const char *name;
    mdl_site site;

    unsigned estimators; /* MDL_WANT_... */
    mdl_term expression, upto, until;
    uint32_t before_step; /* in a model of steps */
    bool reads_draws;     /* the expression does */

    mdl_term precondition, postcondition;
    const uint32_t *transitions; /* the counted ones, ascending */
    uint32_t transition_count;

    mdl_term source, target, excluded, within;
    mdl_source_weight source_weight;
    bool from_all;
    mdl_term bound;
    mdl_comparison comparison;

    const mdl_term *times;
    uint32_t time_count;
    mdl_term t_start, t_stop, t_step;
    const mdl_term *quantiles;
    uint32_t quantile_count, max_moment;

    const mdl_formula *formula; /* of a property, whose one row is its value in the initial state */
} mdl_query;

/* ---- The model ---- */

typedef struct mdl_parameter {
    const char *name;
    mdl_term fallback; /* may read the parameters before it */
} mdl_parameter;

typedef struct mdl_setting {
    const char *name;
    double value;
} mdl_setting;

struct mdl_passage;
struct mdl_pool;

struct mdl_model {
    const char *kind;        /* "ctmc", "dtmc", "semi-markov", "gsmp", "qbd" or "truncated" */
    const char *fingerprint; /* of the sources, data and constants; the same in every release */
    const mdl_source *sources;
    uint32_t source_count;
    const mdl_parameter *parameters;
    uint32_t parameter_count;
    const char *const *constants; /* names that only the compiler can set */
    uint32_t constant_count;
    const mdl_setting *compiled_settings; /* the constants that --set or --sweep gave */
    uint32_t compiled_setting_count;
    const mdl_variable *variables;
    uint32_t variable_count;
    uint32_t fixed_bits; /* the variables that are not open lie below this bit of a state */
    const mdl_transition *transitions;
    uint32_t transition_count;
    uint32_t extra_firings; /* in one state, beyond one for each transition */
    bool discrete;          /* each step fires one transition, chosen in proportion to the rates */
    const mdl_query *queries;
    uint32_t query_count;

    /* Runs \initial on a state in which each variable is 0, or its lowest value if 0 is out of range. */
    void (*initial)(mdl_frame *frame, uint64_t *next);
    /* If present, in its place: the model starts in any state in which this holds, each as likely. */
    mdl_term starts;

    /* Checks the invariants, then lists the transitions that may fire, in no promised order: those of the
     * winning kind and priority with a positive rate. Successor k starts at next + k * frame->words.
     * Both arrays need room for mdl_firing_room(model) entries. Returns the count. */
    uint32_t (*successors)(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *next);

    mdl_term explain; /* the condition of --explain */
    const char *explain_text;

    /* Options that mdl_main reads before those of its command line, ending in NULL; or NULL. */
    const char *const *preset_arguments;

    /* The model's own settings; 0 where it has none. */
    uint64_t max_states, max_iterations;
    double max_seconds, accuracy;
    mdl_site generation_site;

    /* Named here, not in the library, so that a solver links just the engines that it can use. */
    mdl_status (*engine)(mdl_run *run);
    mdl_status (*simulator)(mdl_run *run);
    mdl_status (*inverter)(mdl_run *run, const mdl_query *query, const struct mdl_passage *passage);
    mdl_status (*load_natives)(mdl_run *run); /* NULL unless the model has \extern */
    /* May be NULL. Replaces the model with a completed copy that has the same queries. */
    mdl_status (*prepare)(struct mdl_pool *pool, const mdl_model **model);
    const void *details; /* the engine's own table, where it has one */
};

static inline size_t mdl_firing_room(const mdl_model *model) {
    return (size_t)model->transition_count + model->extra_firings + 1;
}

/* ---- Options ---- */

typedef enum mdl_method {
    MDL_METHOD_UNIFORMIZATION = 1 << 0,
    MDL_METHOD_LAGUERRE = 1 << 1,
    MDL_METHOD_EULER = 1 << 2,
    MDL_METHOD_PH = 1 << 3,
    MDL_METHOD_IPH = 1 << 4,
    MDL_METHOD_SIMULATE = 1 << 5,
    MDL_METHOD_DRIFT = 1 << 6,
    MDL_METHOD_MOMENTS = 1 << 7,
    MDL_METHOD_FORWARD = 1 << 8,
    MDL_METHOD_MATRIX = 1 << 9,
    MDL_METHOD_GTH = 1 << 10,
    MDL_METHOD_SWEEPS = 1 << 11,
    MDL_METHOD_KRYLOV = 1 << 12,
    MDL_METHOD_AGGREGATION = 1 << 13
} mdl_method;

typedef enum mdl_severity { MDL_DETAIL, MDL_NOTE, MDL_WARNING, MDL_ERROR } mdl_severity;

/* The values of one parameter in a sweep. */
typedef struct mdl_axis {
    const char *name;
    const double *values;
    size_t count;
} mdl_axis;

struct mdl_cluster;

/* All zeros asks for every default. */
typedef struct mdl_options {
    const mdl_setting *settings;
    uint32_t setting_count;
    double precision;
    bool certify, allow_native;
    uint32_t methods; /* the forced ones: a set of mdl_method */
    uint32_t threads;
    uint64_t seed, max_memory;
    const char *checkpoint;     /* a folder */
    const char *const *exports; /* each FORMAT:PATH */
    uint32_t export_count;
    const mdl_axis *sweeps; /* every combination is solved; the last varies fastest */
    uint32_t sweep_count;
    const char *const *sensitivities; /* the parameters to differentiate by */
    uint32_t sensitivity_count;
    const struct mdl_cluster *cluster; /* the other ranks, under MPI */

    /* Called from the thread that called mdl_solve. `done` is from 0 to 1, or negative if unknown. */
    void (*on_message)(void *listener, mdl_severity severity, mdl_site site, const char *text);
    void (*on_progress)(void *listener, const char *text, double done);
    void *listener;
    const volatile int *stop; /* work ends soon after this becomes nonzero */
} mdl_options;

/* ---- Results ---- */

typedef enum mdl_quantity {
    MDL_MEAN,
    MDL_VARIANCE,
    MDL_STDDEV,
    MDL_DISTRIBUTION,
    MDL_ACCUMULATED,
    MDL_PROBABILITY,
    MDL_HOLDS,
    MDL_PDF,
    MDL_CDF,
    MDL_MOMENT,
    MDL_QUANTILE
} mdl_quantity;

/* From the strongest promise to the weakest: a result built from several takes the greatest. */
typedef enum mdl_error_kind { MDL_BOUND, MDL_ESTIMATE, MDL_STATISTICAL } mdl_error_kind;

/* A named number about the model or about one row. The key is a string constant. */
typedef struct mdl_fact {
    const char *key;
    double value;
} mdl_fact;

enum { MDL_ROW_FACTS = 2 };

/* A point of a sweep. The variables are those of its rows' states: constants can change them. */
typedef struct mdl_grid_point {
    const mdl_setting *settings;
    uint32_t setting_count;
    const mdl_variable *variables;
    uint32_t variable_count;
} mdl_grid_point;

typedef struct mdl_row {
    const mdl_query *query;
    mdl_quantity quantity;
    bool has_at;
    double at;
    double value; /* NaN where there is none; then the message says why */
    double error;
    mdl_error_kind error_kind;
    const char *method;   /* a string constant */
    const int64_t *state; /* with \from{all}: a value for each variable */
    const char *repeats;  /* the variable for whose larger values the row holds too */
    const char *message;
    bool missed;
    mdl_fact facts[MDL_ROW_FACTS]; /* those with a key */
    const mdl_grid_point *point;   /* NULL outside a sweep */
    const char *wrt;               /* if not NULL, the row is the derivative with respect to this parameter */
} mdl_row;

typedef struct mdl_results {
    mdl_status status;
    const mdl_row *rows; /* in the order of the queries */
    size_t row_count;
    const mdl_fact *facts; /* "states", "transitions", ... */
    size_t fact_count;
    double generate_seconds, solve_seconds;
    uint64_t peak_memory;
    void *storage;
} mdl_results;

/* Answers the model's queries. Whatever the status, `results` holds the rows that were finished and must be
 * released. Errors arrive through options->on_message. */
mdl_status mdl_solve(const mdl_model *model, const mdl_options *options, mdl_results *results);
void mdl_results_release(mdl_results *results);

/* The whole of a solver's main function: reads the command line, solves, prints, returns the exit code. */
int mdl_main(const mdl_model *model, int argc, char **argv);

/* The same as one rank of an MPI job. It lives in libmdl_mpi. */
int mdl_mpi_main(const mdl_model *model, int argc, char **argv);

#endif
