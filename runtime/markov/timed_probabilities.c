/* \transient and bounded \reach. Both ask for the probability of being in a set at a time, in a chain that
 * stops in the excluded states; for \reach it stops in the targets too.
 */
#include "markov/sets.h"
#include "markov/timed.h"
#include "markov/transient.h"
#include "markov/verdict.h"

typedef struct job {
    mdl_process *process;
    mdl_question question;
    mdl_horizon horizon;
    double *reward;
    mdl_possibilities at_start, later; /* at the time 0, and at any other */
} job;

static mdl_status prepare(mdl_pool *pool, job *self, const bool *target, const bool *excluded) {
    const mdl_matrix *rates = self->process->rates;
    const bool reach = self->question.query->kind == MDL_REACH;
    const bool *stopped = mdl_set_union(pool, rates->size, reach ? target : NULL, excluded);
    const bool *going = stopped ? mdl_set_outside(pool, rates->size, stopped, NULL) : NULL;
    bool *hit = MDL_NEW(pool, rates->size, bool);
    self->reward = MDL_NEW(pool, rates->size, double);
    if (!going || !hit || !self->reward)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++) {
        hit[i] = target[i] && (reach || going[i]);
        self->reward[i] = hit[i];
    }
    self->horizon.stopped = mdl_set_count(rates->size, stopped) ? stopped : NULL;
    self->at_start = (mdl_possibilities){hit, mdl_set_outside(pool, rates->size, hit, NULL)};
    self->later.may_hit = mdl_set_leading(pool, rates, going, self->at_start.may_hit);
    self->later.may_miss = mdl_set_leading(pool, rates, going, self->at_start.may_miss);
    return self->later.may_hit && self->later.may_miss ? MDL_OK : MDL_LIMIT;
}

static const mdl_possibilities *graph_at(const job *self, size_t t) {
    return self->horizon.times.values[t] > 0 ? &self->later : &self->at_start;
}

static mdl_status add_from_all(mdl_pool *pool, const job *self) {
    const mdl_numbers times = self->horizon.times;
    mdl_solution *solutions = NULL;
    mdl_status status = MDL_OK;
    if (!mdl_is_qualitative(&self->question)) {
        solutions = MDL_NEW(pool, times.count, mdl_solution);
        status =
            solutions ? mdl_transient_from_all(pool, &self->horizon, self->reward, solutions) : MDL_LIMIT;
    }
    for (size_t t = 0; t < times.count && !status; t++) {
        double scale = 0;
        for (uint32_t i = 0; solutions && i < self->process->rates->size; i++)
            scale = fmax(scale, solutions[t].value[i]);
        status = mdl_add_verdicts(&self->question, times.values[t], self->process->chain, graph_at(self, t),
                                  solutions ? &solutions[t] : NULL, scale);
    }
    return status;
}

static mdl_status add_from_start(mdl_pool *pool, const job *self) {
    const mdl_question *question = &self->question;
    mdl_probabilities start;
    mdl_status status =
        mdl_query_start(pool, self->process, question->query, question->tolerance / 4, &start);
    if (status)
        return status;
    const mdl_estimate at_start = mdl_possible_under(&self->at_start, &start);
    const mdl_estimate later = mdl_possible_under(&self->later, &start);
    mdl_curve curve = {.reward = self->reward};
    if (later.error != 0 && !mdl_is_qualitative(question))
        status = mdl_transient_curves(pool, &self->horizon, &start, &curve, 1);
    for (size_t t = 0; t < self->horizon.times.count && !status; t++) {
        const double time = self->horizon.times.values[t];
        const mdl_estimate possible = time > 0 ? later : at_start;
        status = curve.points && possible.error != 0
                     ? mdl_add_verdict(question, time, curve.points[t], curve.origin, curve.size)
                     : mdl_add_verdict(question, time, possible, (mdl_origin){MDL_BOUND, "graph", NULL}, 1);
    }
    return status;
}

mdl_status mdl_add_timed_probabilities(mdl_process *process, const mdl_query *query, const bool *target,
                                       const bool *excluded) {
    mdl_pool pool = mdl_pool_open(process->pool->run);
    job self = {.process = process, .horizon.rates = process->rates};
    mdl_status status = mdl_question_open(pool.run, query, &self.question);
    self.horizon.tolerance = self.question.tolerance;
    self.horizon.bound = query->bound.site ? &self.question.bound : NULL;
    if (!status)
        status = mdl_query_times(&pool, query, &self.horizon.times);
    if (!status)
        status = prepare(&pool, &self, target, excluded);
    if (!status)
        status = query->from_all ? add_from_all(&pool, &self) : add_from_start(&pool, &self);
    mdl_pool_close(&pool);
    return status;
}
