#include "compiler/kinds/kind.h"

static const model_kind *const kinds[] = {&discrete_kind,  &properties_kind, &steps_kind,       &qbd_kind,
                                          &truncated_kind, &gsmp_kind,       &semi_markov_kind, &markov_kind};

void classify(unit *u, model *m) {
    for (size_t i = 0; i < COUNT_OF(kinds) && !m->kind && u->error_count == 0; i++)
        if (kinds[i]->claims(u, m))
            m->kind = kinds[i];
    if (!m->kind && u->error_count == 0)
        error_at(u, m->site, "no engine treats a model with this mix of variables and transitions");
}

bool has_timing(const model *m, mdl_timing timing) {
    for (uint32_t i = 0; i < m->transitions.count; i++)
        if (m->transitions.items[i].timing == timing)
            return true;
    return false;
}

bool has_unbounded(const model *m) {
    for (uint32_t i = 0; i < m->variables.count; i++)
        if (m->variables.items[i].is.unbounded)
            return true;
    return false;
}

bool is_finite_markov(const model *m) {
    return !m->steps.count && !has_unbounded(m) && !has_timing(m, MDL_SOJOURN) && !has_timing(m, MDL_DELAY);
}
