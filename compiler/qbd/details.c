/* Writes the proofs and the blocks as the tables of runtime/qbd/generated.h. */
#include <string.h>

#include "compiler/qbd/analysis.h"

enum { TEXT_PIECE = 4000 };

static const char *emit_terms(emitter *out, const char *stem, const expr *const *items, uint32_t count) {
    if (count == 0)
        return "NULL";
    const char **terms = NEW(out->unit, count, const char *);
    for (uint32_t k = 0; k < count; k++)
        terms[k] = emit_term(out, items[k]);
    const char *name = arena_format(out->unit, "%s_%u", stem, out->serial++);
    emit_line(out, "static const mdl_term %s[] = {", name);
    for (uint32_t k = 0; k < count; k++)
        emit_line(out, "%s,", terms[k]);
    emit_line(out, "};");
    return name;
}

/* Returns an initialiser. */
static const char *emit_proof(emitter *out, const proof *p) {
    unit *u = out->unit;
    if (p->why.reason)
        return arena_format(u, "{.obstacle = %s}", c_string(out, obstacle_text(u, p->why)));
    const char *thresholds = emit_terms(out, "thresholds", p->thresholds.items, p->thresholds.count);
    return arena_format(u, "{%s, %s, %u, %u, NULL}", c_real(out, p->from), thresholds, p->thresholds.count,
                        p->degree);
}

static const char *emit_queries(emitter *out, const model *m, const qbd_analysis *a) {
    static const char *const fields[PART_COUNT] = {"expression", "until",    "source",
                                                   "target",     "excluded", "counted"};
    if (m->queries.count == 0)
        return "NULL";
    const char **rows = NEW(out->unit, m->queries.count, const char *);
    for (uint32_t k = 0; k < m->queries.count; k++) {
        rows[k] = "";
        for (int part = 0; part < PART_COUNT; part++)
            if (a->queries[k].part[part].period || part == PART_EXPRESSION)
                rows[k] = arena_format(out->unit, "%s%s.%s = %s", rows[k], part ? ", " : "", fields[part],
                                       emit_proof(out, &a->queries[k].part[part]));
    }
    emit_line(out, "static const mdl_qbd_query query_proofs[] = {");
    for (uint32_t k = 0; k < m->queries.count; k++)
        emit_line(out, "{%s},", rows[k]);
    emit_line(out, "};");
    return "query_proofs";
}

static void emit_text(emitter *out, const char *name, const char *text) {
    emit_line(out, "static const char %s[] =", name);
    for (const char *rest = text; *rest;) {
        char piece[TEXT_PIECE + 1] = {0};
        const size_t length = strnlen(rest, TEXT_PIECE);
        emit_line(out, "    %s", c_string(out, memcpy(piece, rest, length)));
        rest += length;
    }
    emit_line(out, "    \"\";");
}

static const char *emit_block(emitter *out, const qbd_block *given, const mdl_qbd_block *loaded, int k) {
    if (!loaded[k].text)
        return arena_format(out->unit, "{%u, NULL, NULL, %u, %u, %s}", given->site, given->rows,
                            given->columns,
                            emit_terms(out, "entries", given->entries, given->rows * given->columns));
    int first = 0;
    while (loaded[first].text != loaded[k].text)
        first++;
    const char *name = arena_format(out->unit, "market_%d", first);
    if (first == k)
        emit_text(out, name, loaded[k].text);
    return arena_format(out->unit, "{%u, %s, %s, 0, 0, NULL}", given->site, c_string(out, loaded[k].path),
                        name);
}

static const char *emit_blocks(emitter *out, const model *m, const qbd_analysis *a) {
    const char *blocks[BLOCK_COUNT];
    if (!m->blocks)
        return "NULL";
    for (int k = 0; k < BLOCK_COUNT; k++)
        blocks[k] = emit_block(out, &m->blocks[k], a->blocks, k);
    emit_line(out, "static const mdl_qbd_block blocks[] = {");
    for (int k = 0; k < BLOCK_COUNT; k++)
        emit_line(out, "%s,", blocks[k]);
    emit_line(out, "};");
    return "blocks";
}

void emit_qbd_details(emitter *out, const model *m) {
    const qbd_analysis *a = m->analysis;
    const char *moves = emit_proof(out, &a->moves), *queries = emit_queries(out, m, a),
               *blocks = emit_blocks(out, m, a);
    emit_line(out, "static const mdl_qbd_details details = {");
    emit_line(out, ".level = %u,", a->level);
    emit_line(out, ".period = %u,", a->period);
    emit_line(out, ".moves = %s,", moves);
    emit_line(out, ".looks_ahead = %s,", a->looks_ahead ? "true" : "false");
    emit_line(out, ".queries = %s,", queries);
    emit_line(out, ".blocks = %s,", blocks);
    emit_line(out, "};");
}
