/* The ranking is read off a sample of the arcs.
 *
 * An arc that leaves the least significant variables alone takes a run of neighbours to a run of neighbours,
 * which is what vector instructions need. So those should be one wide counter, or else a group that few arcs
 * touch, such as the places of one cell. The most significant ones, and the senses, are chosen so that as
 * much of the flow as possible goes to later states: a sweep then follows it in one go.
 */
#include "markov/ranking.h"

#include <math.h>

#include "linear/build.h"

enum { MOST_ARCS = 4096, MOST_ARCS_A_STATE = 64, SPAN_STATES = 512, WIDE = 24 };

#define RELATED 0.4  /* the share of a variable's arcs that ties it to a group */
#define ONE_WAY 0.15 /* the net share of the flow that makes a variable worth following */

typedef struct survey {
    uint64_t spans[MDL_MOST_RANKED]; /* the greatest value seen less the least */
    double variety[MDL_MOST_RANKED]; /* the chance that two states differ in it */
    uint32_t variables, arcs, states;
    double probability[MOST_ARCS];
    bool taken[MOST_ARCS]; /* it changes one of the variables dealt with */
    bool ranked[MDL_MOST_RANKED];
    int8_t change[MDL_MOST_RANKED][MOST_ARCS]; /* its sign */
} survey;

static uint64_t bits_of(const mdl_chain *chain, uint32_t state, uint32_t variable) {
    const mdl_field *field = &chain->layout.fields[variable];
    return mdl_chain_state(chain, state)[field->word] >> field->shift & field->mask;
}

static uint32_t sampled_state(const mdl_chain *chain, uint32_t k) {
    return (uint32_t)((uint64_t)(k * 0x9E3779B9U) * chain->rates.size >> 32);
}

static void sample_spans(const mdl_chain *chain, survey *s) {
    for (uint32_t v = 0; v < s->variables; v++) {
        uint64_t least = UINT64_MAX, greatest = 0, before = 0;
        s->variety[v] = 1.0 / SPAN_STATES;
        for (uint32_t k = 0; k < SPAN_STATES; k++) {
            const uint64_t value = bits_of(chain, sampled_state(chain, k), v);
            least = value < least ? value : least;
            greatest = value > greatest ? value : greatest;
            s->variety[v] += (double)(value != before) / SPAN_STATES;
            before = value;
        }
        s->spans[v] = greatest - least;
    }
}

static void sample_arcs(const mdl_chain *chain, survey *s) {
    const mdl_matrix *rates = &chain->rates;
    for (; s->arcs + MOST_ARCS_A_STATE <= MOST_ARCS && s->states < MOST_ARCS; s->states++) {
        const uint32_t state = sampled_state(chain, s->states);
        const double pace = mdl_exit_rate(rates, state);
        const size_t first = rates->start[state];
        for (size_t arc = first; arc < rates->start[state + 1] && arc < first + MOST_ARCS_A_STATE; arc++) {
            for (uint32_t v = 0; v < s->variables; v++) {
                const uint64_t before = bits_of(chain, state, v),
                               after = bits_of(chain, rates->column[arc], v);
                s->change[v][s->arcs] = (int8_t)((after > before) - (after < before));
            }
            s->probability[s->arcs++] = mdl_rate(rates, arc) / pace;
        }
    }
}

static void take(survey *s, uint32_t variable) {
    s->ranked[variable] = true;
    for (uint32_t a = 0; a < s->arcs; a++)
        s->taken[a] |= s->change[variable][a] != 0;
}

static void take_none(survey *s) {
    for (uint32_t a = 0; a < s->arcs; a++)
        s->taken[a] = false;
}

/* Of the arcs that are not taken, as a share of all flow. */
static double net_rise(const survey *s, uint32_t variable) {
    double net = 0;
    for (uint32_t a = 0; a < s->arcs; a++)
        net += s->taken[a] ? 0 : s->change[variable][a] * s->probability[a];
    return net / s->states;
}

/* The least has the next place from below: the closest relative of those taken, or else the quietest for the
 * variety that it brings. */
static double remoteness(const survey *s, uint32_t variable) {
    double all = 0, shared = 0, flow = 0;
    for (uint32_t a = 0; a < s->arcs; a++) {
        const bool changes = s->change[variable][a];
        all += changes;
        shared += changes && s->taken[a];
        flow += changes ? s->probability[a] : 0;
    }
    if (all == 0)
        return INFINITY;
    return shared >= RELATED * all ? -shared / all : (all + 4 * flow) / s->variety[variable];
}

static uint32_t next_from_below(const survey *s) {
    uint32_t best = MDL_NONE;
    double least = INFINITY;
    for (uint32_t v = s->variables; v-- > 0;) {
        const double own = s->ranked[v] ? NAN : remoteness(s, v);
        if (own < least || (best == MDL_NONE && !s->ranked[v])) {
            best = v;
            least = own;
        }
    }
    return best;
}

static uint32_t next_from_above(const survey *s) {
    uint32_t best = MDL_NONE;
    double greatest = ONE_WAY;
    for (uint32_t v = 0; v < s->variables; v++) {
        const double own = s->ranked[v] || s->spans[v] < 2 ? 0 : fabs(net_rise(s, v)) + (s->spans[v] >= WIDE);
        if (own > greatest) {
            best = v;
            greatest = own;
        }
    }
    return best;
}

static uint32_t quietest_counter(const survey *s) {
    uint32_t best = MDL_NONE;
    for (uint32_t v = 0; v < s->variables; v++)
        if (!s->ranked[v] && s->spans[v] >= WIDE &&
            (best == MDL_NONE || remoteness(s, v) <= remoteness(s, best)))
            best = v;
    return best;
}

/* Fills the criteria from `high` down, and returns where it stopped. */
static uint32_t rank_from_above(survey *s, uint32_t high, mdl_criterion *criteria) {
    for (uint32_t v; (v = next_from_above(s)) != MDL_NONE; take(s, v))
        criteria[--high] = (mdl_criterion){.variable = v};
    take_none(s);
    /* Next come the flags that go round once for each value of a wide counter. */
    for (uint32_t k = high; k < s->variables; k++)
        if (s->spans[criteria[k].variable] >= WIDE)
            take(s, criteria[k].variable);
    for (uint32_t v = 0; v < s->variables; v++)
        if (!s->ranked[v] && remoteness(s, v) < 0) {
            s->ranked[v] = true;
            criteria[--high] = (mdl_criterion){.variable = v};
        }
    take_none(s);
    return high;
}

static void rank(survey *s, double size, mdl_criterion *criteria) {
    uint32_t low = 0, high = rank_from_above(s, s->variables, criteria);
    /* One counter gives up its place at the top if the other variables cannot fill a few slices. */
    for (uint32_t k = high; k < s->variables; k++)
        size /= s->spans[criteria[k].variable] >= WIDE ? (double)s->spans[criteria[k].variable] + 1 : 1;
    if (size < WIDE)
        for (; high < s->variables; high++)
            s->ranked[criteria[high].variable] = false;
    const uint32_t counter = quietest_counter(s);
    if (counter != MDL_NONE) {
        s->ranked[counter] = true;
        criteria[low++] = (mdl_criterion){.variable = counter, .interleaved = true};
    }
    if (high == s->variables)
        high = rank_from_above(s, high, criteria);
    for (; low < high; take(s, criteria[low++].variable))
        criteria[low] = (mdl_criterion){.variable = next_from_below(s)};
    take_none(s);
    for (uint32_t k = s->variables; k-- > 0; take(s, criteria[k].variable))
        criteria[k].descending = net_rise(s, criteria[k].variable) < 0;
}

mdl_status mdl_rank_variables(mdl_run *run, const mdl_chain *chain, mdl_criterion *criteria) {
    mdl_pool scratch = mdl_pool_open(run);
    survey *s = MDL_NEW(&scratch, 1, survey);
    if (!s)
        return MDL_LIMIT;

    s->variables = chain->layout.count;
    sample_spans(chain, s);
    sample_arcs(chain, s);
    rank(s, chain->rates.size, criteria);
    mdl_pool_close(&scratch);
    return MDL_OK;
}
