/* The files of --export. Every number reads back as the same double. */
#include <inttypes.h>

#include "core/text.h"
#include "export/export.h"

static void print_values(FILE *stream, const mdl_export *x, uint32_t state, const char *between, bool named) {
    for (uint32_t v = 0; v < x->model->variable_count; v++)
        fprintf(stream, "%s%s%s%" PRId64, v ? between : "", named ? x->model->variables[v].name : "",
                named ? " = " : "",
                mdl_field_get(&x->chain.layout.fields[v], mdl_chain_state(&x->chain, state)));
}

static bool is_dead(const mdl_export *x, uint32_t state) {
    return x->chain.rates.start[state] == x->chain.rates.start[state + 1];
}

static size_t count_arcs(const mdl_export *x, bool loop_if_dead) {
    size_t count = 0;
    double total = 0;
    for (uint32_t i = 0; i < x->chain.rates.size; i++)
        count += mdl_export_row(x, i, loop_if_dead, &total);
    return count;
}

/* ---- Matrix Market ---- */

void mdl_export_matrix_market(FILE *stream, const mdl_export *x) {
    const uint32_t size = x->chain.rates.size;
    const bool discrete = x->model->discrete;
    fprintf(stream,
            "%%%%MatrixMarket matrix coordinate real general\n%% mdlc export, format 1: the %s of a %s\n%u "
            "%u %zu\n",
            discrete ? "transition matrix" : "generator", x->model->kind, size, size,
            count_arcs(x, false) + (discrete ? 0 : size));
    for (uint32_t i = 0; i < size; i++) {
        double total = 0;
        const size_t count = mdl_export_row(x, i, false, &total);
        if (!discrete)
            fprintf(stream, "%u %u %s\n", i + 1, i + 1, mdl_exact_text(0 - total).text);
        for (size_t k = 0; k < count; k++)
            fprintf(stream, "%u %u %s\n", i + 1, x->arcs[k].target + 1,
                    mdl_exact_text(x->arcs[k].value).text);
    }
}

void mdl_export_states(FILE *stream, const mdl_export *x) {
    fputs("state,initial probability", stream);
    for (uint32_t v = 0; v < x->model->variable_count; v++)
        fprintf(stream, ",%s", x->model->variables[v].name);
    for (uint32_t i = 0; i < x->chain.rates.size; i++) {
        fprintf(stream, "\n%u,%s,", i + 1,
                mdl_exact_text(i < x->chain.initial_count ? x->chain.initial[i] : 0).text);
        print_values(stream, x, i, ",", false);
    }
    fputc('\n', stream);
}

/* ---- PRISM's explicit files ---- */

void mdl_export_prism_transitions(FILE *stream, const mdl_export *x) {
    fprintf(stream, "%u %zu\n", x->chain.rates.size, count_arcs(x, true));
    for (uint32_t i = 0; i < x->chain.rates.size; i++) {
        double total = 0;
        for (size_t k = 0, count = mdl_export_row(x, i, true, &total); k < count; k++)
            fprintf(stream, "%u %u %s\n", i, x->arcs[k].target, mdl_exact_text(x->arcs[k].value).text);
    }
}

void mdl_export_prism_states(FILE *stream, const mdl_export *x) {
    for (uint32_t v = 0; v < x->model->variable_count; v++)
        fprintf(stream, "%c%s", v ? ',' : '(', x->names[v]);
    for (uint32_t i = 0; i < x->chain.rates.size; i++) {
        fprintf(stream, ")\n%u:(", i);
        print_values(stream, x, i, ",", false);
    }
    fputs(")\n", stream);
}

void mdl_export_prism_labels(FILE *stream, const mdl_export *x) {
    fputs("0=\"init\" 1=\"deadlock\"", stream);
    for (uint32_t c = 0, label = 2; c < x->column_count; c++)
        if (x->columns[c].marks)
            fprintf(stream, " %u=\"%s\"", label++, x->columns[c].name);
    for (uint32_t i = 0; i < x->chain.rates.size; i++) {
        bool labelled = i == 0 || is_dead(x, i);
        for (uint32_t c = 0; c < x->column_count; c++)
            labelled |= x->columns[c].marks && x->columns[c].marks[i];
        if (labelled)
            fprintf(stream, "\n%u:%s%s", i, i == 0 ? " 0" : "", is_dead(x, i) ? " 1" : "");
        for (uint32_t c = 0, label = 2; c < x->column_count; label += x->columns[c++].marks != NULL)
            if (x->columns[c].marks && x->columns[c].marks[i])
                fprintf(stream, " %u", label);
    }
    fputc('\n', stream);
}

/* ---- Storm's DRN ---- */

static void print_drn_state(FILE *stream, const mdl_export *x, uint32_t state) {
    double total = 0;
    const size_t count = mdl_export_row(x, state, true, &total);
    fprintf(stream, "state %u%s%s", state, x->model->discrete ? "" : " !",
            x->model->discrete ? "" : mdl_exact_text(total).text);
    uint32_t rewards = 0;
    for (uint32_t c = 0; c < x->column_count; c++)
        if (x->columns[c].values)
            fprintf(stream, "%s%s", rewards++ ? ", " : " [",
                    mdl_exact_text(x->columns[c].values[state]).text);
    fprintf(stream, "%s%s%s", rewards ? "]" : "", state == 0 ? " init" : "",
            is_dead(x, state) ? " deadlock" : "");
    for (uint32_t c = 0; c < x->column_count; c++)
        if (x->columns[c].marks && x->columns[c].marks[state])
            fprintf(stream, " %s", x->columns[c].name);
    fputs("\n\taction 0\n", stream);
    for (size_t k = 0; k < count; k++)
        fprintf(stream, "\t\t%u : %s\n", x->arcs[k].target, mdl_exact_text(x->arcs[k].value).text);
}

void mdl_export_drn(FILE *stream, const mdl_export *x) {
    fprintf(stream, "// mdlc export, format 1\n@type: %s\n@parameters\n\n@reward_models\n",
            x->model->discrete ? "DTMC" : "CTMC");
    for (uint32_t c = 0, rewards = 0; c < x->column_count; c++)
        if (x->columns[c].values)
            fprintf(stream, "%s%s", rewards++ ? " " : "", x->columns[c].name);
    fprintf(stream, "\n@nr_states\n%u\n@nr_choices\n%u\n@model\n", x->chain.rates.size, x->chain.rates.size);
    for (uint32_t i = 0; i < x->chain.rates.size; i++)
        print_drn_state(stream, x, i);
}

/* ---- Graphviz ---- */

void mdl_export_graphviz(FILE *stream, const mdl_export *x) {
    fputs("// mdlc export, format 1\ndigraph chain {\n  node [shape=box, style=rounded];\n", stream);
    for (uint32_t i = 0; i < x->chain.rates.size; i++) {
        fprintf(stream, "  %u [%slabel=\"", i, i < x->chain.initial_count ? "peripheries=2, " : "");
        print_values(stream, x, i, "\\n", true);
        fputs("\"];\n", stream);
        double total = 0;
        for (size_t k = 0, count = mdl_export_row(x, i, false, &total); k < count; k++)
            fprintf(stream, "  %u -> %u [label=\"%s\"];\n", i, x->arcs[k].target,
                    mdl_exact_text(x->arcs[k].value).text);
    }
    fputs("}\n", stream);
}
