/* The states, vanishing ones too, that a model reaches while its unbounded variable stays below a cut. */
#ifndef MDL_QBD_SURVEY_H
#define MDL_QBD_SURVEY_H

#include "qbd/shape.h"

/* A state's span covers one firing and the immediate firings after it. */
typedef struct mdl_survey_state {
    int64_t height, lowest, highest; /* of the unbounded variable: here, and over the span */
    uint32_t towards[2];             /* the vanishing successor that leads to each extreme, or MDL_NONE */
    uint32_t transition;             /* one that fires here */
    bool expanded, vanishing;
    bool early;     /* it lies below its own threshold */
    bool irregular; /* it, or a state of its span that matters, is early */
} mdl_survey_state;

typedef struct mdl_survey_arc {
    uint32_t from, to;
} mdl_survey_arc;

typedef struct mdl_survey {
    mdl_pool *pool;
    const mdl_qbd_claim *claim;
    mdl_qbd_shape *shape; /* gets the outcome if the survey cannot go on */
    int64_t cut;
    double work; /* towards claim->most_work */
    mdl_frame frame;
    mdl_store store;
    mdl_survey_state *states;
    mdl_survey_arc *arcs; /* kept only if the model has immediate transitions */
    size_t known, state_capacity, arc_count, arc_capacity;
    bool has_immediate;
    mdl_firing *firings;
    uint64_t *next;
    uint32_t *found;
} mdl_survey;

/* The initial state becomes state 0. */
mdl_status mdl_survey_open(mdl_pool *pool, const mdl_qbd_claim *claim, mdl_qbd_shape *shape,
                           mdl_survey *survey);

/* Expands every state below a higher cut, and completes the spans. */
mdl_status mdl_survey_extend(mdl_survey *survey, int64_t cut);

static inline const uint64_t *mdl_survey_key(const mdl_survey *survey, uint32_t index) {
    return survey->store.keys + (size_t)index * survey->store.words;
}

#endif
