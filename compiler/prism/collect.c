/* Sorting a model's items, copying renamed modules, and grouping commands by action. */
#include <string.h>

#include "compiler/prism/translator.h"

enum { MOST_PRISM_WORK = 10000000 };

bool descend(translator *t, mdl_site site) {
    if (t->work > MOST_PRISM_WORK)
        return false;
    if (++t->work > MOST_PRISM_WORK || t->depth == MOST_DEPTH) {
        error_at(t->unit, site, "with its names written out, this is more than %d deep or too large",
                 MOST_DEPTH);
        t->work = MOST_PRISM_WORK + 1;
        return false;
    }
    t->depth++;
    return true;
}

static void declare(translator *t, name_map *names, prism_node *n, const prism_node *module) {
    void **slot = enter_name(t->unit, names, n->text);
    const prism_symbol *earlier = *slot;
    if (earlier) {
        error_at(t->unit, n->site, "'%s' is already declared, at %s%s", n->text,
                 site_text(t->unit, earlier->node->site),
                 earlier->node->site == n->site ? "\nA renamed module must rename all its variables." : "");
        return;
    }
    prism_symbol *s = *slot = NEW(t->unit, 1, prism_symbol);
    *s = (prism_symbol){.node = n, .module = module};
}

static void collect_item(translator *t, prism_node *n) {
    unit *u = t->unit;
    switch (n->kind) {
    case PRISM_MODEL_TYPE:
        if (t->site)
            error_at(u, n->site, "the model's type is given twice");
        t->site = n->site;
        t->is_discrete = strcmp(n->text, "dtmc") == 0 || strcmp(n->text, "probabilistic") == 0;
        break;
    case PRISM_VARIABLE:
        declare(t, &t->names, n, NULL);
        PUSH(u, t->variables, n);
        break;
    case PRISM_MODULE:
    case PRISM_RENAMED: PUSH(u, t->modules, n); break;
    case PRISM_REWARDS: PUSH(u, t->rewards, n); break;
    case PRISM_INIT:
        if (t->init)
            error_at(u, n->site, "init ... endinit is given twice");
        t->init = n;
        break;
    case PRISM_PROPERTY:
        if (n->text && !find_name(&t->labels, n->text))
            declare(t, &t->labels, n, NULL);
        PUSH(u, t->properties, n);
        break;
    default: declare(t, n->kind == PRISM_LABEL ? &t->labels : &t->names, n, NULL); PUSH(u, t->definitions, n);
    }
}

void collect_items(translator *t, const prism_node *items) {
    for (uint32_t i = 0; i < items->children.count; i++)
        collect_item(t, part_of(items, i));
}

/* A copy with the names changed. As in PRISM, formulas are written out first; one that nothing changes stays.
 */
static prism_node *renamed(translator *t, const name_map *renaming, const prism_node *n, bool *changed) {
    if (!n)
        return NULL;
    prism_node *copy = NEW(t->unit, 1, prism_node);
    *copy = *n;
    if (!descend(t, n->site))
        return copy;
    const prism_symbol *s = n->kind == PRISM_NAME ? find_name(&t->names, n->text) : NULL;
    const bool is_named = n->kind == PRISM_NAME || n->kind == PRISM_VARIABLE || n->kind == PRISM_ASSIGN ||
                          n->kind == PRISM_COMMAND;
    const prism_node *new_name = is_named && n->text ? find_name(renaming, n->text) : NULL;
    if (s && s->node->kind == PRISM_FORMULA) {
        bool differs = false;
        prism_node *body = renamed(t, renaming, part_of(s->node, 0), &differs);
        copy = differs ? body : copy;
        *changed |= differs;
    } else {
        copy->text = new_name ? new_name->text : n->text;
        *changed |= new_name != NULL;
        copy->children.items = NEW(t->unit, n->children.count, prism_node *);
        copy->children.capacity = n->children.count;
        for (uint32_t i = 0; i < n->children.count; i++)
            copy->children.items[i] = renamed(t, renaming, part_of(n, i), changed);
    }
    t->depth--;
    return copy;
}

static prism_node *copy_module(translator *t, const name_map *modules, prism_node *n) {
    const prism_node *base = find_name(modules, part_of(n, 0)->text), *pairs = part_of(n, 1);
    if (!base || base->kind != PRISM_MODULE) {
        error_at(t->unit, part_of(n, 0)->site,
                 base ? "'%s' is itself a renamed module" : "there is no module '%s'", part_of(n, 0)->text);
        return n;
    }
    name_map renaming = {0};
    for (uint32_t i = 0; i < pairs->children.count; i++) {
        const prism_node *pair = part_of(pairs, i), *old = part_of(pair, 0);
        const prism_symbol *s = find_name(&t->names, old->text);
        void **slot = enter_name(t->unit, &renaming, old->text);
        if (*slot || (s && s->node->kind == PRISM_FORMULA))
            error_at(t->unit, pair->site,
                     *slot ? "'%s' is renamed twice" : "'%s' is a formula, which cannot be renamed",
                     old->text);
        *slot = part_of(pair, 1);
    }
    bool changed = false;
    prism_node *copy = renamed(t, &renaming, base, &changed);
    copy->text = n->text;
    copy->site = n->site;
    return copy;
}

void expand_renamings(translator *t) {
    name_map modules = {0};
    for (uint32_t i = 0; i < t->modules.count; i++) {
        void **slot = enter_name(t->unit, &modules, t->modules.items[i]->text);
        if (*slot)
            error_at(t->unit, t->modules.items[i]->site, "another module is called '%s'",
                     t->modules.items[i]->text);
        *slot = t->modules.items[i];
    }
    for (uint32_t i = 0; i < t->modules.count; i++)
        if (t->modules.items[i]->kind == PRISM_RENAMED)
            t->modules.items[i] = copy_module(t, &modules, t->modules.items[i]);
}

static void add_command(translator *t, const prism_node *module, prism_node *command) {
    const char *name = command->text ? command->text : "";
    void **slot = enter_name(t->unit, &t->action_names, name);
    if (!*slot) {
        prism_action *added = *slot = NEW(t->unit, 1, prism_action);
        *added = (prism_action){.name = name, .site = command->site};
        PUSH(t->unit, t->actions, added);
    }
    prism_action *a = *slot;
    if (a->groups.count == 0 || (*name && a->latest_module != module))
        PUSH(t->unit, a->groups, (prism_list){0});
    a->latest_module = module;
    command->owner = module->text;
    PUSH(t->unit, a->groups.items[a->groups.count - 1], command);
}

void collect_modules(translator *t) {
    for (uint32_t i = 0; i < t->modules.count; i++) {
        const prism_node *module = t->modules.items[i];
        for (uint32_t k = 0; k < module->children.count; k++) {
            prism_node *member = part_of(module, k);
            if (member->kind == PRISM_COMMAND) {
                add_command(t, module, member);
            } else {
                declare(t, &t->names, member, module);
                PUSH(t->unit, t->variables, member);
            }
        }
    }
}
