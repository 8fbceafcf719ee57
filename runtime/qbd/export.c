/* --export transient:PATH writes the finite form of V(t), the probability of each state at the time t from
 * each other one. In n steps the process descends at most l levels and climbs at most h, by the two level
 * diameters. So level l + 1 represents all higher starts, whose rows are its own shifted, and no row ends
 * above l + 1 + h. */
#include <string.h>

#include "core/files.h"
#include "core/rows.h"
#include "markov/poisson.h"
#include "markov/transient.h"
#include "qbd/answer.h"

#define MAX_ENTRIES 2e8

typedef struct writer {
    const mdl_qbd *q;
    FILE *stream;
    double tolerance;
    uint32_t down, up; /* the diameters */
    int64_t *from, *to;
} writer;

static void write_header(const writer *w) {
    const mdl_model *model = w->q->run->model;
    fprintf(w->stream, "# mdlc transient matrix, format 1. An entry that is not listed is below %g.\ntime",
            w->tolerance);
    for (int side = 0; side < 2; side++)
        for (uint32_t k = 0; k < model->variable_count; k++)
            fprintf(w->stream, ",%s_%s", side ? "to" : "from", model->variables[k].name);
    fputs(",probability,error,repeats_every\n", w->stream);
}

static void write_entry(const writer *w, double time, mdl_estimate p, bool repeats) {
    fputs(mdl_exact_text(time).text, w->stream);
    for (int side = 0; side < 2; side++)
        for (uint32_t k = 0; k < w->q->shape.layout.count; k++)
            fprintf(w->stream, ",%lld", (long long)(side ? w->to : w->from)[k]);
    fprintf(w->stream, ",%.17g,%.2g,%lld\n", p.value, 1.06 * p.error,
            (long long)(repeats ? w->q->shape.width : 0));
}

/* `tail` is the chance of more than n steps. It is lost at the last level, and again in representing. */
static mdl_status write_row(const writer *w, const mdl_horizon *horizon, double *start, uint32_t state,
                            bool repeats, double tail) {
    mdl_pool scratch = mdl_pool_open(w->q->run);
    const uint32_t size = horizon->rates->size;
    mdl_probabilities shares;
    start[state] = 1;
    mdl_status status = mdl_transient_shares(
        &scratch, horizon, &(mdl_probabilities){size, start, .origin.kind = MDL_BOUND}, &shares);
    start[state] = 0;
    mdl_qbd_values_of(w->q, state, w->from);
    for (uint32_t end = 0; end < size && !status; end++) {
        const mdl_estimate p = {shares.value[end], mdl_entry_error(&shares, end) + shares.stray + 2 * tail};
        if (!(p.error <= w->tolerance))
            status = mdl_fail(w->q->run, MDL_LIMIT, 0,
                              "the transient matrix at the time %g cannot be found to within %g",
                              horizon->times.values[0], w->tolerance);
        if (status || (p.value < w->tolerance / 1000 && p.value + p.error < w->tolerance) ||
            end >= size - w->q->phases || (repeats && end < w->q->head))
            continue;
        mdl_qbd_values_of(w->q, end, w->to);
        write_entry(w, horizon->times.values[0], p, repeats);
    }
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status write_time(const writer *w, double time) {
    const mdl_qbd *q = w->q;
    const double mean = fmin(mdl_qbd_fastest(q) * time, MDL_POISSON_MAX_MEAN);
    const uint64_t steps = mdl_poisson_steps(mean, w->tolerance / 8);
    const double representative = (double)mdl_qbd_levels_within(steps, w->down) + 1;
    /* From the boundary, the first move into level 1 may enter it in a phase that no move from below does. */
    const double top = representative + (double)mdl_qbd_levels_within(steps, w->up) + 2;
    if (!mdl_qbd_fits(q, top, 128) ||
        (q->head + representative * q->phases) * (q->head + top * q->phases) > MAX_ENTRIES)
        return mdl_fail(q->run, MDL_LIMIT, 0,
                        "the transient matrix at the time %g would have more than %g entries\n"
                        "ask for a shorter time, or for \\from{all} and a set of targets",
                        time, MAX_ENTRIES);

    mdl_pool scratch = mdl_pool_open(q->run);
    mdl_matrix rates;
    const mdl_horizon horizon = {.rates = &rates, .times = {&time, 1}, .tolerance = w->tolerance / 8};
    const uint32_t last = (uint32_t)mdl_qbd_first(q, (size_t)representative);
    double *start = MDL_NEW(&scratch, mdl_qbd_first(q, (size_t)top + 1), double);
    mdl_status status = start ? mdl_qbd_unroll(&scratch, q, (uint32_t)top, &rates) : MDL_LIMIT;
    for (uint32_t state = 0; state < last + q->phases && !status; state++) {
        status = write_row(w, &horizon, start, state, state >= last, mdl_poisson_above(mean, steps));
        if (!status)
            status = mdl_progress(q->run, (double)state / (last + q->phases),
                                  "writing the transient matrix at the time %g", time);
    }
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status gather_times(mdl_pool *pool, mdl_numbers *all) {
    const mdl_model *model = pool->run->model;
    *all = (mdl_numbers){0};
    for (uint32_t k = 0; k < model->query_count; k++) {
        mdl_numbers own;
        if (model->queries[k].kind != MDL_TRANSIENT && model->queries[k].kind != MDL_REACH)
            continue;
        const mdl_status status = mdl_query_times(pool, &model->queries[k], &own);
        if (status)
            return status;
        all->values = mdl_resize(pool, all->values, all->count + own.count + 1, sizeof(double));
        if (!all->values)
            return MDL_LIMIT;
        for (size_t t = 0; t < own.count; t++)
            all->values[all->count++] = own.values[t];
    }
    if (all->count == 0)
        return mdl_fail(pool->run, MDL_BAD_USAGE, 0,
                        "--export transient needs a time\n"
                        "it takes those of the model's \\transient and \\reach queries, and there are none");
    mdl_sort_numbers(all->values, all->count);
    return MDL_OK;
}

static mdl_status write_file(writer *w, mdl_numbers times, const char *path) {
    mdl_output output;
    mdl_status status = MDL_OK;
    int error = mdl_output_open(&output, path);
    if (!error) {
        w->stream = output.stream;
        write_header(w);
        for (size_t t = 0; t < times.count && !status; t++)
            if (t == 0 || times.values[t] != times.values[t - 1])
                status = write_time(w, times.values[t]);
        if (status)
            mdl_output_discard(&output);
        else
            error = mdl_output_commit(&output);
    }
    return error ? mdl_fail(w->q->run, MDL_SURROUNDINGS, 0, "cannot write %s: %s", path, strerror(error))
                 : status;
}

mdl_status mdl_qbd_export(const mdl_qbd *q, const char *path) {
    mdl_pool pool = mdl_pool_open(q->run);
    mdl_numbers times;
    writer w = {q, .tolerance = mdl_target(q->run, MDL_PROBABILITY),
                .from = MDL_NEW(&pool, q->shape.layout.count, int64_t),
                .to = MDL_NEW(&pool, q->shape.layout.count, int64_t)};
    mdl_status status = w.from && w.to ? gather_times(&pool, &times) : MDL_LIMIT;
    if (!status)
        status = mdl_qbd_diameter(q, MDL_QBD_DOWN, &w.down);
    if (!status)
        status = mdl_qbd_diameter(q, MDL_QBD_UP, &w.up);
    if (!status)
        status = write_file(&w, times, path);
    mdl_pool_close(&pool);
    return status;
}
