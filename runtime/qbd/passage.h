/* A passage in a QBD. */
#ifndef MDL_QBD_PASSAGE_H
#define MDL_QBD_PASSAGE_H

#include "qbd/answer.h"

typedef struct mdl_qbd_passage {
    mdl_pool *pool;
    const mdl_qbd *q;
    const mdl_query *query;
    mdl_qbd_sets sets;
    mdl_qbd_start start;
    mdl_qbd_fate fate;
    mdl_probabilities weights; /* on the fate's rows */
    mdl_estimate probability;
    mdl_numbers times, levels;
} mdl_qbd_passage;

static inline bool mdl_qbd_is_certain(const mdl_qbd_passage *passage) {
    return passage->probability.value == 1 && passage->probability.error == 0;
}

/* The rows pdf, cdf and quantile. It may choose the times, and shorten the levels. */
mdl_status mdl_qbd_add_distribution(mdl_qbd_passage *passage);

#endif
