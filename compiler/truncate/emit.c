/* Writes the formulas as constant tables. */
#include "compiler/truncate/formulas.h"

static const char *const operator_names[] = {
    [MDL_OP_OPAQUE] = "OPAQUE",     [MDL_OP_NUMBER] = "NUMBER",     [MDL_OP_PARAMETER] = "PARAMETER",
    [MDL_OP_TERM] = "TERM",         [MDL_OP_VARIABLE] = "VARIABLE", [MDL_OP_CHOICE] = "CHOICE",
    [MDL_OP_COMPARE] = "COMPARE",   [MDL_OP_ADD] = "ADD",           [MDL_OP_SUBTRACT] = "SUBTRACT",
    [MDL_OP_MULTIPLY] = "MULTIPLY", [MDL_OP_DIVIDE] = "DIVIDE",     [MDL_OP_MIN] = "MIN",
    [MDL_OP_MAX] = "MAX",           [MDL_OP_QUOTIENT] = "QUOTIENT", [MDL_OP_REMAINDER] = "REMAINDER",
    [MDL_OP_BIT_AND] = "BIT_AND",   [MDL_OP_BIT_OR] = "BIT_OR",     [MDL_OP_BIT_XOR] = "BIT_XOR",
    [MDL_OP_MATH] = "MATH"};

/* C has no empty arrays, so every table ends in an entry of zeros. */
static void open_table(emitter *out, const char *type, const char *name) {
    emit_blank(out);
    emit_line(out, "static const %s formula_%s[] = {", type, name);
}

static void close_table(emitter *out) {
    emit_line(out, "{0},");
    emit_line(out, "};");
}

static void emit_nodes(emitter *out, const formulas *f) {
    open_table(out, "mdl_operation", "nodes");
    for (uint32_t i = 0; i < f->nodes.count; i++) {
        const mdl_operation *node = &f->nodes.items[i];
        emit_line(out, "[%u] = {MDL_OP_%s, {%u, %u, %u}, %u, %s},", i, operator_names[node->kind],
                  node->operands[0], node->operands[1], node->operands[2], node->index,
                  c_real(out, node->number));
    }
    close_table(out);
    open_table(out, "mdl_math", "functions");
    for (uint32_t i = 0; i < f->functions.count; i++) {
        const mdl_math *math = &f->functions.items[i];
        emit_line(out, "{\"%s\", .%s = %s},", math->name, math->unary ? "unary" : "binary", math->name);
    }
    close_table(out);
    const char **terms = NEW(out->unit, f->terms.count, const char *);
    for (uint32_t i = 0; i < f->terms.count; i++)
        terms[i] = emit_term(out, f->terms.items[i]);
    open_table(out, "mdl_term", "terms");
    for (uint32_t i = 0; i < f->terms.count; i++)
        emit_line(out, "%s,", terms[i]);
    close_table(out);
}

static void emit_rules(emitter *out, const model *m, const formulas *f) {
    open_table(out, "mdl_update", "updates");
    for (uint32_t i = 0; i < f->updates.count; i++)
        emit_line(out, "{%u, %u},", f->updates.items[i].variable, f->updates.items[i].value);
    close_table(out);
    open_table(out, "mdl_formula_rule", "rules");
    for (uint32_t t = 0; t < f->rules.count; t++) {
        const mdl_formula_rule *rule = &f->rules.items[t];
        emit_line(out, "{%u, %u, %u, %u, %s, %s}, /* %s */", rule->condition, rule->rate, rule->first_update,
                  rule->update_count, c_int(out, rule->priority), rule->immediate ? "true" : "false",
                  c_comment(out, m->transitions.items[t].name));
    }
    close_table(out);
    open_table(out, "mdl_query_formulas", "queries");
    for (uint32_t q = 0; q < f->queries.count; q++) {
        const mdl_query_formulas *own = &f->queries.items[q];
        emit_line(out, "{%u, %u, %u, %s},", own->reward, own->source, own->target,
                  own->counts_immediate ? "true" : "false");
    }
    close_table(out);
}

static void emit_moments(emitter *out, const truncation *guide) {
    const char **entries = NEW(out->unit, guide->moments.count, const char *);
    for (uint32_t k = 0; k < guide->moments.count; k++) {
        const known_moments *known = &guide->moments.items[k];
        const char *first = emit_term(out, known->first);
        entries[k] = arena_format(out->unit, "{%u, %u, %s, %s}", known->variable, known->site, first,
                                  emit_term(out, known->second));
    }
    open_table(out, "mdl_known_moments", "moments");
    for (uint32_t k = 0; k < guide->moments.count; k++)
        emit_line(out, "%s,", entries[k]);
    close_table(out);
}

void emit_formulas(emitter *out, const model *m, const formulas *f) {
    const char *lyapunov = emit_term(out, m->truncation.lyapunov),
               *epsilon = emit_term(out, m->truncation.epsilon);
    emit_blank(out);
    emit_line(out, "/* The model again, as formulas for proofs about infinitely many states. */");
    emit_nodes(out, f);
    emit_rules(out, m, f);
    emit_moments(out, &m->truncation);
    emit_blank(out);
    emit_line(out, "static const mdl_formulas details = {");
    emit_line(out, ".nodes = formula_nodes, .node_count = %u,", f->nodes.count);
    emit_line(out, ".terms = formula_terms, .functions = formula_functions, .updates = formula_updates,");
    emit_line(out, ".rules = formula_rules, .rule_count = %u,", f->rules.count);
    emit_line(out, ".queries = formula_queries, .total_rate = %u,", f->total_rate);
    emit_line(out, ".lyapunov_formula = %u, .lyapunov = %s,", f->lyapunov, lyapunov);
    emit_line(out, ".epsilon = %s,", epsilon);
    emit_line(out, ".moments = formula_moments, .moment_count = %u,", m->truncation.moments.count);
    emit_line(out, "};");
}
