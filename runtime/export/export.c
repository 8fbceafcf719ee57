#include "export/export.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/files.h"
#include "explore/moves.h"

enum { MOST_FILES = 3, MOST_DRAWN_STATES = 10000 };

static const struct {
    const char *name;
    bool needs_one_start;
    struct {
        const char *suffix;
        void (*write)(FILE *stream, const mdl_export *x);
    } files[MOST_FILES];
} formats[] = {
    {"mtx", false, {{"", mdl_export_matrix_market}, {".states.csv", mdl_export_states}}},
    {"prism",
     true,
     {{".tra", mdl_export_prism_transitions},
      {".sta", mdl_export_prism_states},
      {".lab", mdl_export_prism_labels}}},
    {"drn", true, {{"", mdl_export_drn}}},
    {"dot", false, {{"", mdl_export_graphviz}}},
};

enum { FORMATS = sizeof formats / sizeof *formats };

const char *mdl_export_format(size_t index) {
    return index < FORMATS ? formats[index].name : NULL;
}

static int by_target(const void *a, const void *b) {
    const uint32_t left = ((const mdl_export_arc *)a)->target, right = ((const mdl_export_arc *)b)->target;
    return (left > right) - (left < right);
}

size_t mdl_export_row(const mdl_export *x, uint32_t state, bool loop_if_dead, double *total) {
    const mdl_matrix *rates = &x->chain.rates;
    const double stay = x->loops ? x->loops[state] : 0;
    size_t count = 0;
    *total = 0;
    for (size_t k = rates->start[state]; k < rates->start[state + 1]; k++)
        x->arcs[count++] = (mdl_export_arc){rates->column[k], mdl_rate(rates, k)};
    if (stay > 0 || (count == 0 && (loop_if_dead || x->model->discrete)))
        x->arcs[count++] = (mdl_export_arc){state, stay > 0 ? stay : 1};
    qsort(x->arcs, count, sizeof *x->arcs, by_target);
    for (size_t k = 0; k < count; k++)
        *total += x->arcs[k].value;
    for (size_t k = 0; k < count && x->model->discrete; k++)
        x->arcs[k].value /= *total;
    return count;
}

/* Other tools take identifiers alone. One that would clash, with a word of theirs or with another, is
 * numbered. */
static const char *identifier(mdl_pool *pool, const char *text, uint32_t number, const char *const *others) {
    char *name = mdl_format(pool, "%s%s", isalpha((unsigned char)*text) ? "" : "x", text), *end = name;
    if (!name)
        return NULL;
    for (const char *at = name; *at; at++)
        if (*at != ']')
            *end++ = isalnum((unsigned char)*at) ? *at : '_';
    *end = '\0';
    bool clashes = strcmp(name, "init") == 0 || strcmp(name, "deadlock") == 0 ||
                   (!name[1] && strchr("ACEFGIPRSUWX", *name));
    for (uint32_t i = 0; i < number && !clashes; i++)
        clashes = strcmp(others[i], name) == 0;
    return clashes ? mdl_format(pool, "%s__%u", name, number) : name;
}

static mdl_status add_column(mdl_export *x, const mdl_query *query, const char **names) {
    bool *marks = NULL;
    double *values = x->model->discrete ? NULL : x->chain.counted[query - x->model->queries];
    mdl_status status = MDL_OK;
    if (query->target.site)
        status = mdl_chain_marks(x->pool, &x->chain, &query->target, true, &marks);
    else if (query->expression.site)
        status = mdl_chain_values(x->pool, &x->chain, &query->expression, &values);
    if (status || (!marks && !values))
        return status;
    const char *name = names[x->column_count] = identifier(x->pool, query->name, x->column_count, names);
    x->columns[x->column_count++] = (mdl_export_column){name, marks, values};
    return name ? MDL_OK : MDL_LIMIT;
}

/* A chain keeps no self-loops, but in discrete time they take their share of a step. */
static mdl_status find_loops(mdl_export *x) {
    const mdl_chain *chain = &x->chain;
    const size_t words = chain->layout.words;
    mdl_mover *mover;
    x->loops = MDL_NEW(x->pool, chain->rates.size, double);
    mdl_status status = x->loops ? mdl_mover_open(x->pool, &chain->layout, &mover) : MDL_LIMIT;
    for (uint32_t i = 0; i < chain->rates.size && !status; i++) {
        const uint64_t *state = mdl_chain_state(chain, i);
        mdl_moves moves;
        if (mdl_moves_from(mover, state, &moves))
            return mdl_mover_fail(mover, NULL);
        for (uint32_t k = 0; k < moves.count; k++)
            if (memcmp(moves.next + k * words, state, words * sizeof *state) == 0)
                x->loops[i] += moves.moves[k].rate;
        status = mdl_progress(x->pool->run, (double)i / chain->rates.size, "finding the self-loops");
    }
    return status;
}

static mdl_status prepare(mdl_export *x, const mdl_chain *explored) {
    const mdl_model *model = x->model;
    if (explored)
        x->chain = *explored;
    mdl_status status = explored ? MDL_OK : mdl_explore(x->pool, NULL, &x->chain);
    if (!status && model->discrete)
        status = find_loops(x);
    if (status)
        return status;
    const char **column_names = MDL_NEW(x->pool, model->query_count, const char *);
    x->arcs = MDL_NEW(x->pool, (size_t)x->chain.rates.size + 1, mdl_export_arc);
    x->columns = MDL_NEW(x->pool, model->query_count, mdl_export_column);
    x->names = MDL_NEW(x->pool, model->variable_count, const char *);
    if (!column_names || !x->arcs || !x->columns || !x->names)
        return MDL_LIMIT;
    for (uint32_t v = 0; v < model->variable_count; v++)
        if (!(x->names[v] = identifier(x->pool, model->variables[v].name, v, x->names)))
            return MDL_LIMIT;
    for (uint32_t q = 0; q < model->query_count && !status; q++)
        status = add_column(x, &model->queries[q], column_names);
    return status;
}

static mdl_status write_format(const mdl_export *x, size_t format, const char *base) {
    mdl_run *run = x->pool->run;
    if (formats[format].needs_one_start && x->chain.initial_count > 1)
        return mdl_fail(run, MDL_BAD_USAGE, 0,
                        "--export %s needs one initial state, but this model has %u\n"
                        "mtx gives the initial distribution.",
                        formats[format].name, x->chain.initial_count);
    if (formats[format].files[0].write == mdl_export_graphviz && x->chain.rates.size > MOST_DRAWN_STATES)
        mdl_say(run, MDL_WARNING, 0, "Graphviz is unlikely to cope with %u states", x->chain.rates.size);
    for (size_t i = 0; i < MOST_FILES && formats[format].files[i].write; i++) {
        const char *path = mdl_format(x->pool, "%s%s", base, formats[format].files[i].suffix);
        if (!path || mdl_progress(run, -1, "writing %s", path))
            return MDL_LIMIT;
        mdl_output output;
        int error = mdl_output_open(&output, path);
        if (!error) {
            formats[format].files[i].write(output.stream, x);
            error = mdl_output_commit(&output);
        }
        if (error)
            return mdl_fail(run, MDL_SURROUNDINGS, 0, "cannot write %s: %s", path, strerror(error));
    }
    return MDL_OK;
}

mdl_status mdl_export_chain(mdl_run *run, const mdl_chain *explored) {
    if (strcmp(run->model->kind, "ctmc") != 0 && !run->model->discrete)
        return MDL_OK;
    mdl_pool pool = mdl_pool_open(run);
    mdl_export x = {.pool = &pool, .model = run->model};
    mdl_status status = MDL_OK;
    for (size_t format = 0; format < FORMATS && !status; format++) {
        const char *path = mdl_take_export(run, formats[format].name);
        if (path && !x.arcs)
            status = prepare(&x, explored);
        if (path && !status)
            status = write_format(&x, format, path);
    }
    mdl_pool_close(&pool);
    return status;
}
