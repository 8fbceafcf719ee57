/* The distribution from cycle to cycle (algorithm 3 of Menth and Gerlich), for queries that name times. */
#include <string.h>

#include "core/rows.h"
#include "dta/watch.h"

/* Finding the long run is worth its cost if it saves this many cycles. */
enum { FIRST_CHECK = 128, WORTH_SKIPPING = 2048 };

typedef struct pass {
    mdl_dta_chain *chain;
    mdl_dta_watch *watches;
    size_t count;
    mdl_probabilities start, now;
    double *value, *next;
    double tolerance;
    bool has_long_run;
} pass;

static double last_cycle(const pass *self) {
    double last = -1;
    for (size_t k = 0; k < self->count; k++)
        last = fmax(last, mdl_dta_watch_end(&self->watches[k]));
    return last;
}

/* Small errors of the start become a share of each entry, and the others a sum: both survive a product. */
static void take_start(pass *self) {
    const mdl_probabilities *start = &self->start;
    self->now = *start;
    self->now.value = memcpy(self->value, start->value, start->size * sizeof *self->value);
    self->now.error = NULL;
    self->now.origin.method = mdl_dta_method(self->chain);
    for (uint32_t i = 0; i < start->size && start->error; i++)
        if (start->error[i] < self->tolerance / 4 * start->value[i])
            self->now.relative = fmax(self->now.relative, mdl_entry_error(start, i) / start->value[i]);
        else
            self->now.stray += start->error[i];
}

static mdl_status run_cycle(pass *self, double cycle) {
    const mdl_dta_chain *chain = self->chain;
    mdl_status status = MDL_OK;
    for (uint32_t s = 0; s < chain->stage_count && !status; s++) {
        for (size_t k = 0; k < self->count && !status; k++)
            if (self->watches[k].view.stage == s)
                status = mdl_dta_watch_see(&self->watches[k], cycle, &self->now);
        if (last_cycle(self) < 0)
            break;
        double *after = self->next;
        mdl_dta_push(chain, s, MDL_DTA_CAREFUL, self->value, after);
        self->next = self->value;
        self->now.value = self->value = after;
        self->now.size = mdl_dta_after(chain, s)->count;
        self->now.relative += s == 0 ? mdl_dta_rounding(chain) * (1 + self->now.relative) : 0;
        self->now.stray += 2 * chain->stages[s].cut;
    }
    return status;
}

/* Fills in all that is to come from the limit, and says whether that meets the targets. */
static mdl_status foresee(pass *self, double cycle, bool *settled) {
    mdl_status status = self->has_long_run
                            ? MDL_OK
                            : mdl_dta_long_run(self->chain, &(mdl_goal){.tolerance = self->tolerance / 32});
    self->has_long_run = true;
    mdl_pool scratch = mdl_pool_open(self->chain->run);
    mdl_dta_limit limit;
    if (!status)
        status = mdl_dta_limit_open(&scratch, self->chain, &self->now, cycle, self->tolerance, &limit);
    double shortfall = 0;
    for (size_t k = 0; k < self->count && !status; k++)
        status = mdl_dta_watch_foresee(&self->watches[k], self->chain, &limit, &shortfall);
    /* Once the cut is all that is left of the stray probability, further cycles cannot help. */
    *settled = !status && (shortfall <= 1 || limit.stray <= 2 * self->now.stray);
    mdl_pool_close(&scratch);
    return status;
}

/* The same by a ladder, if that pays. */
static mdl_status leap(pass *self, double cycle, bool *done) {
    mdl_dta_journey journey = {.last = last_cycle(self) + 1};
    for (size_t k = 0; k < self->count; k++)
        journey.climbs += (double)(self->watches[k].times.count - self->watches[k].done);
    mdl_pool scratch = mdl_pool_open(self->chain->run);
    mdl_dta_ladder ladder = {0};
    mdl_status status = mdl_dta_offer_ladder(&scratch, self->chain, &journey, cycle, &ladder);
    const mdl_dta_limit limit = {.cycle = cycle, .ladder = &ladder, .start = &self->start};
    *done = mdl_dta_ladder_reaches(&ladder, journey.last);
    for (size_t k = 0; k < self->count && *done && !status; k++)
        status = mdl_dta_watch_foresee(&self->watches[k], self->chain, &limit, &(double){0});
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status run_pass(pass *self) {
    const double last = last_cycle(self), patience = (double)mdl_dta_patience(self->chain);
    mdl_status status = MDL_OK;
    bool settled = false;
    for (uint64_t count = 0, check = FIRST_CHECK; last_cycle(self) >= 0 && !settled && !status; count++) {
        const double cycle = (double)count;
        if (cycle >= patience || (count == check && last - cycle >= fmax(WORTH_SKIPPING, cycle))) {
            status = foresee(self, cycle, &settled);
            if (!status && !settled && last < MDL_DTA_LADDER_TOP)
                status = leap(self, cycle, &settled);
            settled |= cycle >= patience;
            check += check / 2;
        }
        if (!status && !settled)
            status = run_cycle(self, cycle);
        if (!status)
            status = mdl_progress(self->chain->run, cycle / (fmin(last, patience) + 1), "cycle %.0f", cycle);
    }
    return status;
}

mdl_status mdl_dta_add_curves(mdl_dta_chain *chain, const mdl_query *const *queries, size_t count) {
    mdl_pool pool = mdl_pool_open(chain->run);
    pass self = {.chain = chain,
                 .watches = MDL_NEW(&pool, count, mdl_dta_watch),
                 .count = count,
                 .value = MDL_NEW(&pool, chain->largest, double),
                 .next = MDL_NEW(&pool, chain->largest, double),
                 .tolerance = mdl_target(chain->run, MDL_MEAN)};
    mdl_status status = self.watches && self.value && self.next ? MDL_OK : MDL_LIMIT;
    for (size_t k = 0; k < count && !status; k++)
        status = mdl_dta_watch_open(&pool, chain, queries[k], &self.watches[k]);
    if (!status)
        status = mdl_dta_sources(&pool, chain, queries[0], self.tolerance / 8, &self.start);
    if (!status) {
        take_start(&self);
        status = run_pass(&self);
    }
    for (size_t k = 0; k < count && !status; k++)
        status = mdl_dta_watch_add_rows(&self.watches[k]);
    mdl_pool_close(&pool);
    return status;
}
