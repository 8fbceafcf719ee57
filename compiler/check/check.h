/* From text to the checked model. */
#ifndef COMPILER_CHECK_CHECK_H
#define COMPILER_CHECK_CHECK_H

#include "compiler/model.h"

/* A --set of the command line. */
typedef struct setting {
    const char *name;
    double value;
    bool names_constant, names_parameter; /* as the checker finds */
} setting;

typedef struct request {
    setting *settings;
    uint32_t setting_count;
    const char *explain; /* the condition of --explain, or NULL */
    uint32_t methods;
    bool allow_native;
    const struct translation *translated; /* if not NULL, this is read in place of the source */
} request;

/* Parses and checks a source, and finds the kind of its model. NULL after errors. */
model *check_model(unit *u, uint32_t source, const request *asked);

/* A distribution on its own, as on a command line. Declarations such as \extern may stand before it. NULL
 * after errors. */
const law *check_law_text(unit *u, const char *text, bool allow_native);

/* A law that reads no state, as the runtime takes it, with constant terms; NULL if one of them faults. Its
 * densities are interpreted, and serve one thread. */
const mdl_law *constant_law(unit *u, const law *l, const double *parameters);

#endif
