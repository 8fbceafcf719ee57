#include "grammar/prism.h"

#include "grammar/tree.h"

/* An operator of PRISM may become several of ours. */
enum { MOST_PRISM_DEPTH = MOST_DEPTH - 500 };

prism_node *add_prism_child(unit *u, prism_node *parent, prism_node *added) {
    PUSH(u, parent->children, added);
    if (added && added->depth >= parent->depth)
        parent->depth = added->depth + 1;
    if (added && added->depth == MOST_PRISM_DEPTH)
        error_at(u, added->site, "this is nested more than %d deep", MOST_PRISM_DEPTH);
    return parent;
}

prism_node *new_prism_node(unit *u, prism_kind kind, mdl_site site, uint32_t count,
                           prism_node *const *children) {
    prism_node *n = NEW(u, 1, prism_node);
    *n = (prism_node){.kind = kind, .site = site};
    for (uint32_t i = 0; i < count; i++)
        add_prism_child(u, n, children[i]);
    return n;
}
