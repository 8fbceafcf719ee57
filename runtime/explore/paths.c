/* A chain keeps neither parents nor the names of its arcs. Both are worked out again when a message needs
 * them. */
#include "explore/paths.h"

#include <inttypes.h>
#include <string.h>

#include "explore/moves.h"

enum { HEAD = 8, TAIL = 16, PATH_TEXT = 5120 };

mdl_status mdl_find_parents(mdl_pool *pool, const mdl_chain *chain, uint32_t **parents) {
    const mdl_matrix *rates = &chain->rates;
    uint32_t *parent = *parents = MDL_NEW(pool, rates->size, uint32_t),
             *queue = MDL_NEW(pool, rates->size, uint32_t);
    if (!parent || !queue)
        return MDL_LIMIT;
    memset(parent, 0xFF, rates->size * sizeof *parent);
    uint32_t count = 0;
    for (uint32_t i = 0; i < chain->initial_count; i++)
        if (chain->initial[i] > 0)
            queue[count++] = parent[i] = i;
    for (uint32_t at = 0; at < count; at++) {
        for (size_t arc = rates->start[queue[at]]; arc < rates->start[queue[at] + 1]; arc++) {
            if (parent[rates->column[arc]] == MDL_NONE) {
                parent[rates->column[arc]] = queue[at];
                queue[count++] = rates->column[arc];
            }
        }
    }
    mdl_release(pool, queue);
    return MDL_OK;
}

void mdl_append_changes(mdl_text *text, const mdl_model *model, const mdl_layout *layout,
                        const uint64_t *from, const uint64_t *to) {
    char buffer[160];
    mdl_text line = mdl_text_in(buffer, sizeof buffer);
    for (uint32_t v = 0; v < layout->count; v++) {
        const int64_t value = mdl_field_get(&layout->fields[v], to);
        if (value != mdl_field_get(&layout->fields[v], from))
            mdl_append(&line, "%s%s = %" PRId64, line.length ? ", " : "", model->variables[v].name, value);
    }
    mdl_append(text, " %s", line.length ? buffer : "no change");
}

/* Steps under a wide layout, since the chain's own may not hold every successor. */
typedef struct namer {
    const mdl_model *model;
    const mdl_chain *chain;
    mdl_layout wide;
    mdl_mover *mover;
    uint64_t *from, *to;
} namer;

static const char *name_of_arc(namer *n) {
    mdl_moves moves;
    if (!n->model->successors || mdl_moves_from(n->mover, n->from, &moves))
        return "then";
    for (uint32_t k = 0; k < moves.count; k++)
        if (memcmp(moves.next + (size_t)k * n->wide.words, n->to, n->wide.words * sizeof *n->to) == 0)
            return n->model->transitions[moves.moves[k].transition].name;
    return "then";
}

static void append_firing(mdl_text *text, namer *n, uint32_t from, uint32_t to) {
    mdl_repack(&n->chain->layout, mdl_chain_state(n->chain, from), &n->wide, n->from);
    mdl_repack(&n->chain->layout, mdl_chain_state(n->chain, to), &n->wide, n->to);
    mdl_append(text, "\n  %s:", name_of_arc(n));
    mdl_append_changes(text, n->model, &n->wide, n->from, n->to);
}

static void append_firings(mdl_text *text, namer *n, const uint32_t *path, size_t length) {
    mdl_append(text,
               length == 1 ? "a shortest path, of %zu step:" : "a shortest path, of %zu steps:", length);
    mdl_append(text, "\n  start: ");
    mdl_append_state(text, n->model, &n->chain->layout, mdl_chain_state(n->chain, path[0]));
    for (size_t i = 0; i < length; i++) {
        if (i == HEAD && length > HEAD + TAIL + 2) {
            i = length - TAIL;
            mdl_append(text, "\n  ... %zu more, to: ", i - HEAD);
            mdl_append_state(text, n->model, &n->chain->layout, mdl_chain_state(n->chain, path[i]));
        }
        append_firing(text, n, path[i], path[i + 1]);
    }
}

mdl_status mdl_append_path(mdl_text *text, mdl_run *run, const mdl_chain *chain, const uint32_t *parents,
                           uint32_t end) {
    if (parents[end] == MDL_NONE || parents[end] == end) {
        mdl_append(text,
                   parents[end] == end ? "the model starts in " : "no path from the start is known to ");
        mdl_append_state(text, run->model, &chain->layout, mdl_chain_state(chain, end));
        return MDL_OK;
    }
    size_t length = 0;
    for (uint32_t at = end; parents[at] != at; at = parents[at])
        length++;
    mdl_pool pool = mdl_pool_open(run);
    namer n = {.model = run->model, .chain = chain};
    uint32_t *path = MDL_NEW(&pool, length + 1, uint32_t);
    if (path && !mdl_layout_open(&pool, true, &n.wide) && !mdl_mover_open(&pool, &n.wide, &n.mover))
        n.from = MDL_NEW(&pool, 2 * (size_t)n.wide.words, uint64_t);
    if (n.from) {
        n.to = n.from + n.wide.words;
        path[length] = end;
        for (size_t i = length; i > 0; i--)
            path[i - 1] = parents[path[i]];
        append_firings(text, &n, path, length);
    }
    mdl_pool_close(&pool);
    return n.from ? MDL_OK : MDL_LIMIT;
}

char *mdl_path_text(mdl_pool *pool, const mdl_chain *chain, uint32_t end) {
    char buffer[PATH_TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    uint32_t *parents;
    if (mdl_find_parents(pool, chain, &parents) || mdl_append_path(&text, pool->run, chain, parents, end))
        return NULL;
    mdl_release(pool, parents);
    return mdl_format(pool, "%s", buffer);
}
