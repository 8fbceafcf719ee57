/* The frontier absorbs, so the mass on it at a time is what has left by then. */
#include "truncate/escape.h"

#include "markov/sets.h"
#include "markov/transient.h"
#include "truncate/widen.h"

mdl_status mdl_escape_by(mdl_round *round, const mdl_probabilities *start, const bool *stopped, double time,
                         uint32_t degree, double known, mdl_escape *escape) {
    const mdl_matrix *rates = &round->chain.rates;
    const mdl_horizon horizon = {
        rates, stopped, {&time, 1}, .tolerance = fmax(1e-280, fmin(known, 1) * fmin(known, 1e-25))};
    double *amounts = MDL_NEW(round->pool, round->size, double), largest = 0;
    bool *going = mdl_set_outside(round->pool, round->size, stopped, NULL),
         *reached = mdl_set_possible(round->pool, start);
    *escape = (mdl_escape){0};
    mdl_status status =
        amounts && going && reached ? mdl_mark_forward(round->study->run, rates, going, reached) : MDL_LIMIT;
    status = status ? status : mdl_transient_shares(round->pool, &horizon, start, &escape->shares);
    if (status)
        return status;
    for (uint32_t s = 0; s < round->size; s++) {
        if (!round->chain.frontier[s] || !going[s] || !reached[s])
            continue;
        const double mass = (escape->shares.value[s] + mdl_entry_error(&escape->shares, s)) * (1 + 1e-6);
        const double size = mdl_size_power(round->study, mdl_round_values(round, s), degree);
        amounts[s] = fmax(mass * size, DBL_MIN);
        escape->mass += mass;
        escape->weighted += mass * size;
        largest = fmax(largest, size);
    }
    escape->mass += largest > 0 ? escape->shares.stray : 0;
    escape->weighted += mdl_cost_of(largest, escape->shares.stray);
    escape->kind = escape->shares.origin.kind;
    if (!isfinite(escape->mass))
        round->dead_end = escape->shares.origin.trouble ? escape->shares.origin.trouble
                                                        : "the time is too long for the model's rates";
    mdl_add_pull(round, amounts, 1);
    return MDL_OK;
}
