/* The language's commands: how their arguments are read, and where they may stand. */
#ifndef GRAMMAR_COMMANDS_H
#define GRAMMAR_COMMANDS_H

#include <stdint.h>

typedef enum place {
    IN_FILE = 1 << 0,
    IN_MODEL = 1 << 1,
    IN_QBD = 1 << 2,
    IN_STATEVECTOR = 1 << 3,
    IN_TRANSITION = 1 << 4,
    IN_STEP = 1 << 5,
    IN_GENERATION = 1 << 6,
    IN_SOLUTION = 1 << 7,
    IN_TRUNCATION = 1 << 8,
    IN_PERFORMANCE = 1 << 9,
    IN_STATEMEASURE = 1 << 10,
    IN_COUNTMEASURE = 1 << 11,
    IN_PASSAGE = 1 << 12,
    IN_MOMENT = 1 << 13,
    IN_TRANSIENT = 1 << 14,
    IN_REACH = 1 << 15,
    IN_ONEOF = 1 << 16,
    IN_OPTION = 1 << 17,
    ANYWHERE = (1 << 18) - 1,
    OUTER = IN_FILE | IN_MODEL | IN_QBD,
    IN_MEASURE = IN_STATEMEASURE | IN_COUNTMEASURE,
    IN_PATH_QUERY = IN_PASSAGE | IN_MOMENT | IN_TRANSIENT | IN_REACH,
    IN_TIMED_QUERY = IN_MEASURE | IN_PASSAGE | IN_TRANSIENT
} place;

/* Each command: its identifier, name, arguments, the places where it may stand, the place that its items are
 * in, and its form for advice. An argument is T (text), N (text, which may be left out), V (values), S
 * (statements) or I (items). A command whose items are in no place of their own passes its place on. */
/* clang-format off */
#define COMMANDS(X) \
    X(MODEL, "model", "I", IN_FILE, IN_MODEL, "{ items }") \
    X(QBD, "qbd", "I", IN_FILE, IN_QBD, "{ blocks }") \
    X(FOR, "for", "VVI", OUTER | IN_PERFORMANCE, 0, "{i}{LOW..HIGH}{ items }") \
    X(INCLUDE, "include", "T", ANYWHERE, 0, "{file}") \
    X(PART, "part", "TVI", OUTER, IN_MODEL, "{name}{argument, other = default}{ items }") \
    X(USE, "use", "TTV", OUTER | IN_PERFORMANCE, 0, "{part}{name}{argument = value}") \
    X(HEADER, "header", "S", OUTER, 0, "{ C functions and const arrays }") \
    X(CONSTANT, "constant", "VV", OUTER, 0, "{NAME}{expression}") \
    X(PARAMETER, "parameter", "VV", OUTER, 0, "{name}{default}") \
    X(EXTERN, "extern", "VT", OUTER, 0, "{double f(double, int)}{library}") \
    X(HELPVALUE, "helpvalue", "VVV", OUTER, 0, "{type}{name}{expression}") \
    X(STATEVECTOR, "statevector", "I", IN_MODEL, IN_STATEVECTOR, "{ \\type{int}{a, b} }") \
    X(TYPE, "type", "VV", IN_STATEVECTOR, 0, "{int}{a, b, q[6]}") \
    X(INITIAL, "initial", "S", IN_MODEL, 0, "{ statements }") \
    X(STARTSTATES, "startstates", "V", IN_MODEL, 0, "{condition}") \
    X(INVARIANT, "invariant", "NV", IN_MODEL, 0, "{expression}") \
    X(DISCRETE, "discrete", "", IN_MODEL, 0, "") \
    X(TRANSITION, "transition", "TI", IN_MODEL, IN_TRANSITION, "{name}{ \\condition{e} \\action{...} \\rate{e} }") \
    X(CONDITION, "condition", "V", IN_TRANSITION | IN_OPTION, 0, "{expression}") \
    X(ACTION, "action", "S", IN_TRANSITION | IN_OPTION | IN_STEP, 0, "{ statements }") \
    X(RATE, "rate", "V", IN_TRANSITION | IN_OPTION, 0, "{expression}") \
    X(WEIGHT, "weight", "V", IN_TRANSITION, 0, "{expression}") \
    X(PRIORITY, "priority", "V", IN_TRANSITION, 0, "{n}") \
    X(SOJOURNTIME, "sojourntime", "V", IN_TRANSITION, 0, "{distribution}") \
    X(SOJOURNTIMELT, "sojourntimeLT", "S", IN_TRANSITION, 0, "{ return a transform in s; }") \
    X(DELAY, "delay", "V", IN_TRANSITION, 0, "{distribution}") \
    X(APPROXIMATE, "approximate", "TV", IN_TRANSITION, 0, "{ph|iph}{phases}") \
    X(ONEOF, "oneof", "I", IN_TRANSITION, IN_ONEOF, "{ options }") \
    X(OPTION, "option", "I", IN_ONEOF, IN_OPTION, "{ \\condition{e} \\action{...} \\rate{e} }") \
    X(STEP, "step", "TI", IN_MODEL, IN_STEP, "{name}{ \\draw{B}{distribution} \\action{...} }") \
    X(DRAW, "draw", "VV", IN_STEP, 0, "{name}{distribution}") \
    X(B00, "B00", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(B01, "B01", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(B10, "B10", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(B11, "B11", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(A0, "A0", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(A1, "A1", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(A2, "A2", "V", IN_QBD, 0, "{a, b; c, d}") \
    X(GENERATION, "generation", "I", OUTER, IN_GENERATION, "{ \\maxstates{n} }") \
    X(MAXSTATES, "maxstates", "V", IN_GENERATION, 0, "{n}") \
    X(MAXCPUTIME, "maxcputime", "V", IN_GENERATION, 0, "{seconds}") \
    X(SOLUTION, "solution", "I", OUTER, IN_SOLUTION, "{ \\accuracy{x} }") \
    X(METHOD, "method", "T", IN_SOLUTION, 0, "{name}") \
    X(ACCURACY, "accuracy", "V", IN_SOLUTION, 0, "{x}") \
    X(MAXITERATIONS, "maxiterations", "V", IN_SOLUTION, 0, "{n}") \
    X(RELAXPARAMETER, "relaxparameter", "T", IN_SOLUTION, 0, "{x|dynamic}") \
    X(REPORTSTYLE, "reportstyle", "T", ANYWHERE, 0, "{style}") \
    X(REPORTINTERVAL, "reportinterval", "T", ANYWHERE, 0, "{n}") \
    X(STARTVECTOR, "startvector", "T", ANYWHERE, 0, "{file}") \
    X(PRIMARYHASH, "primaryhash", "T", ANYWHERE, 0, "{code}") \
    X(SECONDARYHASH, "secondaryhash", "T", ANYWHERE, 0, "{code}") \
    X(SAFEHASH, "safehash", "T", ANYWHERE, 0, "{code}") \
    X(OUTPUT, "output", "T", ANYWHERE, 0, "{settings}") \
    X(TRUNCATION, "truncation", "I", OUTER, IN_TRUNCATION, "{ \\lyapunov{e} \\epsilon{mass} }") \
    X(LYAPUNOV, "lyapunov", "V", IN_TRUNCATION, 0, "{expression}") \
    X(KNOWNMOMENTS, "knownmoments", "VVV", IN_TRUNCATION, 0, "{variable}{E[x]}{E[x^2]}") \
    X(EPSILON, "epsilon", "V", IN_TRUNCATION, 0, "{mass}") \
    X(PERFORMANCE, "performance", "I", OUTER, IN_PERFORMANCE, "{ measures }") \
    X(STATEMEASURE, "statemeasure", "NI", IN_PERFORMANCE, IN_STATEMEASURE, "{name}{ \\expression{e} }") \
    X(COUNTMEASURE, "countmeasure", "NI", IN_PERFORMANCE, IN_COUNTMEASURE, "{name}{ \\transition{a, b} }") \
    X(PASSAGE, "passage", "NI", OUTER | IN_PERFORMANCE, IN_PASSAGE, "{name}{ \\targetcondition{e} }") \
    X(MOMENT, "moment", "NI", OUTER | IN_PERFORMANCE, IN_MOMENT, "{name}{ \\targetcondition{e} \\max_moment{n} }") \
    X(TRANSIENT, "transient", "NI", OUTER | IN_PERFORMANCE, IN_TRANSIENT, "{name}{ \\targetcondition{e} \\times{t} }") \
    X(REACH, "reach", "NI", OUTER | IN_PERFORMANCE, IN_REACH, "{name}{ \\targetcondition{e} }") \
    X(PROPERTY, "property", "NV", OUTER | IN_PERFORMANCE, 0, "{name}{formula}") \
    X(ESTIMATOR, "estimator", "T", IN_MEASURE, 0, "{mean variance stddev distribution}") \
    X(EXPRESSION, "expression", "V", IN_STATEMEASURE, 0, "{expression}") \
    X(BEFORE, "before", "T", IN_STATEMEASURE, 0, "{step}") \
    X(PRECONDITION, "precondition", "V", IN_COUNTMEASURE, 0, "{expression}") \
    X(POSTCONDITION, "postcondition", "V", IN_COUNTMEASURE, 0, "{expression}") \
    X(COUNTED, "transition", "T", IN_COUNTMEASURE, 0, "{a, b}") \
    X(UPTO, "upto", "V", IN_MEASURE, 0, "{time}") \
    X(UNTIL, "until", "V", IN_MEASURE, 0, "{expression}") \
    X(SOURCECONDITION, "sourcecondition", "V", IN_PATH_QUERY, 0, "{expression}") \
    X(TARGETCONDITION, "targetcondition", "V", IN_PATH_QUERY, 0, "{expression}") \
    X(EXCLUDEDCONDITION, "excludedcondition", "V", IN_PATH_QUERY, 0, "{expression}") \
    X(SOURCEWEIGHT, "sourceweight", "T", IN_PATH_QUERY, 0, "{embedded|steady|entry|uniform}") \
    X(TIMES, "times", "V", IN_TIMED_QUERY, 0, "{a, b}") \
    X(T_START, "t_start", "V", IN_TIMED_QUERY, 0, "{time}") \
    X(T_STOP, "t_stop", "V", IN_TIMED_QUERY, 0, "{time}") \
    X(T_STEP, "t_step", "V", IN_TIMED_QUERY, 0, "{time}") \
    X(MAX_MOMENT, "max_moment", "V", IN_PASSAGE | IN_MOMENT, 0, "{n}") \
    X(QUANTILES, "quantiles", "V", IN_PASSAGE, 0, "{0.5, 0.99}") \
    X(WITHIN, "within", "V", IN_REACH, 0, "{time}") \
    X(FROM, "from", "T", IN_REACH | IN_TRANSIENT, 0, "{all}") \
    X(BOUND, "bound", "V", IN_REACH | IN_TRANSIENT, 0, "{>= p}")
/* clang-format on */

#define COMMAND_IDENTIFIER(identifier, ...) COMMAND_##identifier,
typedef enum command_id { COMMANDS(COMMAND_IDENTIFIER) COMMAND_COUNT } command_id;

typedef struct command_form {
    const char *name, *arguments;
    uint32_t places, inner;
    const char *form;
} command_form;

extern const command_form commands[COMMAND_COUNT];

/* The command of this name, preferring one that may stand in the place; COMMAND_COUNT if there is none. */
command_id find_command(const char *name, uint32_t where);

/* As "inside \model", for the first of a set of places. */
const char *place_text(uint32_t places, char buffer[static 32]);

#endif
