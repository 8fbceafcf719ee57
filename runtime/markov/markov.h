/* Every query on a finite continuous-time Markov chain. */
#ifndef MDL_MARKOV_MARKOV_H
#define MDL_MARKOV_MARKOV_H

#include "markov/process.h"

mdl_status mdl_markov_engine(mdl_run *run);

/* Adds the rows of all the model's queries on a chain, which may be built by hand. It sets no facts and warns
 * of nothing. `counted` and `counted_at_start` may be NULL if there is no count measure. */
mdl_status mdl_answer_all(mdl_run *run, const mdl_chain *chain);

/* For an engine: explores the model, exports it if that is asked for, and has the chain answered, with
 * warnings. */
typedef mdl_status mdl_answerer(mdl_pool *pool, const mdl_chain *chain, bool warns);
mdl_status mdl_explore_and_answer(mdl_run *run, mdl_answerer *answer);

/* As mdl_answer_all, for some of the queries, on a process from mdl_process_of_chain. A query may be a
 * changed copy of one of the model's, unless it is a count measure. Rows of a copy must be taken back.
 * Queries asked together share their solves and passes. */
mdl_status mdl_answer_queries(mdl_process *process, const mdl_query *const *queries, size_t count);
mdl_status mdl_answer_query(mdl_process *process, const mdl_query *query);

#endif
