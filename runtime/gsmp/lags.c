/* The survival function needs no quadrature of its own: by parts, its integrals are those of the law against
 * the integrals of P_n. */
#include "gsmp/lags.h"

#include "gsmp/quadrature.h"

typedef struct summing {
    double from, width;
    double *moments;
} summing;

static void add_mass(void *context, double x, double mass) {
    const summing *self = context;
    double values[MDL_DEGREES + 1];
    mdl_legendre(fmin(fmax((x - self->from) / self->width, 0), 1), values);
    for (int n = 0; n <= MDL_DEGREES; n++)
        self->moments[n] += mass * values[n];
}

/* `end` is the age at the end of the cell. */
static void add_atoms(const mdl_clock *clock, double width, double birth, double cell, double end,
                      mdl_window *window) {
    const mdl_atom *atoms = clock->atoms.atoms;
    size_t i = window->next_atom;
    for (double due; i < clock->atoms.count && (due = mdl_snapped(birth + atoms[i].value / width)) < cell + 1;
         i++) {
        if (due == cell)
            window->prompt += atoms[i].probability;
        else
            add_mass(&(summing){cell, 1, window->atoms}, due, atoms[i].probability);
    }
    for (window->next_atom = i; i < clock->atoms.count && atoms[i].value <= end; i++)
        window->beyond += atoms[i].probability;
}

void mdl_window_open(const mdl_clock *clock, double width, double birth, double cell, size_t atom,
                     mdl_window *window) {
    *window = (mdl_window){.beyond = 1, .next_atom = atom};
    if (clock) {
        const double from = mdl_onto_edge(clock->law, (cell - birth) * width),
                     end = mdl_onto_edge(clock->law, (cell + 1 - birth) * width);
        summing sums = {from, width, window->density};
        mdl_visit_density(clock, from, from + width / 2, add_mass, &sums);
        mdl_visit_density(clock, from + width / 2, end, add_mass, &sums);
        window->beyond = mdl_survival(clock->law, end);
        add_atoms(clock, width, birth, cell, end, window);
    }
    double moments[MDL_DEGREES + 1] = {0};
    if (birth > cell)
        add_mass(&(summing){cell, 1, moments}, birth, -1);
    for (int n = 0; n <= MDL_DEGREES; n++)
        moments[n] += window->density[n] + window->atoms[n];
    mdl_integrate_legendre(moments, window->running);
    window->running[0] += window->beyond;
}

double mdl_window_cost(const mdl_clock *clock, const mdl_window *window) {
    return window->density[0] > 0 ? 3000 + 2 * mdl_visit_cost(clock->law) : 300;
}

MDL_VECTORISED
static void add_maps(const mdl_map *maps, const mdl_window *window, mdl_lag *lag) {
    for (int n = 0; n < MDL_DEGREES; n++) {
        for (int k = 0; k < MDL_NODES; k++) {
            lag->running.of[k] += maps[n].of[k] * window->running[n];
            lag->firing.of[k] += maps[n].of[k] * (window->density[n] + window->atoms[n]);
        }
    }
}

mdl_status mdl_add_lag(mdl_pool *pool, mdl_lags *lags) {
    const mdl_basis *basis = lags->basis;
    mdl_window *window = &lags->last;
    lags->table = mdl_reserve(pool, lags->table, &lags->room, lags->count + 1, sizeof(mdl_lag));
    if (!lags->table)
        return MDL_LIMIT;
    mdl_lag *lag = &lags->table[lags->count];
    add_maps(basis->next, window, lag);
    mdl_window_open(lags->clock, lags->width, 0, (double)lags->count++, window->next_atom, window);
    add_maps(basis->same, window, lag);
    mdl_nodal running, density;
    mdl_project(basis, window->density, &density);
    mdl_project(basis, window->running, &running);
    for (int k = 0; k < MDL_NODES; k++) {
        lag->firing.of[k][k] += window->prompt;
        lag->outlasting[k] = basis->weight[k] * running[MDL_NODES - 1 - k];
        lag->expiring[k] = basis->weight[k] * density[MDL_NODES - 1 - k];
    }
    lag->beyond = window->beyond + window->density[0] + window->atoms[0];
    return MDL_OK;
}
