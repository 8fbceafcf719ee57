/* What the compiler knows of a quasi-birth-death model. */
#ifndef COMPILER_QBD_ANALYSIS_H
#define COMPILER_QBD_ANALYSIS_H

#include "compiler/emit/emit.h"
#include "compiler/qbd/eventual.h"
#include "qbd/shape.h"

/* In the order of the fields of mdl_qbd_query. */
typedef enum query_part {
    PART_EXPRESSION,
    PART_UNTIL,
    PART_SOURCE,
    PART_TARGET,
    PART_EXCLUDED,
    PART_COUNTED,
    PART_COUNT
} query_part;

typedef struct query_proofs {
    proof part[PART_COUNT];
} query_proofs;

/* As mdl_qbd_details. */
typedef struct qbd_analysis {
    uint32_t level, period;
    double *parameters;
    proof moves;
    bool looks_ahead;
    query_proofs *queries;
    mdl_qbd_block *blocks; /* with their entries evaluated under `parameters` */
} qbd_analysis;

/* Fills a->moves. False, with a->moves.why, if the moves are not proved to repeat. */
bool prove_moves(unit *u, const model *m, qbd_analysis *a);

/* Fills a->queries and a->period, and adds to a->moves what invariants and count measures need. */
void prove_queries(unit *u, const model *m, qbd_analysis *a);

/* Reads the files of a \qbd into a->blocks, and reports what is wrong with the blocks. */
void load_blocks(unit *u, const model *m, qbd_analysis *a);

/* Finds the levels by interpreting the model under this compilation's parameters. The shape has no states.
 * False if there are too many to look at. */
bool preview_shape(unit *u, const model *m, const qbd_analysis *a, mdl_qbd_shape *shape);

static inline const char *obstacle_text(unit *u, obstacle why) {
    return why.site ? arena_format(u, "%s: %s", site_text(u, why.site), why.reason) : why.reason;
}

void emit_qbd_details(emitter *out, const model *m);

#endif
