/* The kinds of model. Each is offered the checked model in turn, and the first to claim it decides its
 * engine. */
#ifndef COMPILER_KINDS_KIND_H
#define COMPILER_KINDS_KIND_H

#include "compiler/emit/emit.h"

typedef struct model_kind {
    const char *name;             /* as mdl_model.kind */
    const char *engine;           /* the runtime function: mdl_status ENGINE(mdl_run *) */
    const char *header;           /* a further header for generated code, or NULL */
    const char *const *libraries; /* linker words beyond the common ones, ending in NULL; or NULL */

    const char *prepare; /* the runtime function for mdl_model.prepare, or NULL */

    /* May add to the model, keep its findings in m->analysis, and report errors in a model that it claims. */
    bool (*claims)(unit *u, model *m);

    /* For `mdlc check`: whole lines on how the model will be treated and why. May be NULL. */
    void (*describe)(unit *u, const model *m, FILE *stream);

    /* Defines the static object `details`, to which mdl_model.details will point. May be NULL. */
    void (*emit)(emitter *out, const model *m);
} model_kind;

/* In the order in which they are offered a model. */
extern const model_kind discrete_kind, properties_kind, steps_kind, qbd_kind, truncated_kind, gsmp_kind,
    semi_markov_kind, markov_kind;

/* Sets m->kind, unless it reports an error. */
void classify(unit *u, model *m);

bool has_timing(const model *m, mdl_timing timing);
bool has_unbounded(const model *m);
bool is_finite_markov(const model *m);

#endif
