/* The period (section 2.5 of Menth and Gerlich): the least common multiple over the closed classes. Number a
 * class's nodes by their distance from one of them. Its period, in steps, is the greatest common divisor of
 * distance(i) + 1 - distance(j) over its arcs from i to j. */
#include <string.h>

#include "dta/graph.h"

#include "core/whole.h"

typedef struct walk {
    mdl_dta_graph graph;
    uint32_t *distance; /* counted from 1; 0 is unseen */
    uint32_t *queue, *room;
} walk;

/* It ends as soon as the period is known to be one cycle. */
static mdl_status find_period(const walk *self, uint32_t root, uint32_t *period) {
    const mdl_dta_chain *chain = self->graph.chain;
    const uint32_t steps = chain->stage_count;
    uint32_t divisor = 0, length = 1;
    mdl_status status = MDL_OK;
    self->distance[self->queue[0] = root] = 1;
    for (uint32_t head = 0; head < length && divisor != steps && !status; head++) {
        const uint32_t further = self->distance[self->queue[head]] + 1;
        const mdl_dta_neighbours arcs = mdl_dta_neighbours_of(&self->graph, self->queue[head], self->room);
        for (uint32_t k = 0; k < arcs.count; k++) {
            const uint32_t node = arcs.offset + arcs.targets[k];
            if (!self->distance[node])
                self->distance[self->queue[length++] = node] = further;
            divisor = (uint32_t)mdl_common_divisor(divisor, further - self->distance[node]);
        }
        if (head % 4096 == 0)
            status = mdl_progress(chain->run, -1, "finding the period");
    }
    *period = divisor > steps && steps > 0 ? divisor / steps : 1;
    return status;
}

/* `numbers` has, for each closed class that has been met, one more than its number among the closed ones. */
static mdl_status find_phases(mdl_dta_chain *chain, const walk *self, uint32_t *numbers) {
    uint32_t met = 0;
    chain->period = 1;
    for (uint32_t i = 0; i < chain->stages[0].count; i++) {
        const uint32_t c = chain->classes.of[i];
        chain->phase_of[i] = MDL_NONE;
        if (!chain->classes.closed[c])
            continue;
        uint32_t period;
        if (!numbers[c]) {
            const mdl_status status = find_period(self, i, &period);
            if (status)
                return status;
            for (uint32_t j = 0; j < period; j++)
                chain->closed_of[chain->phase_count++] = met;
            chain->first_phase[numbers[c] = ++met] = chain->phase_count;
            if (isfinite(chain->period))
                chain->period *= (double)period /
                                 (uint32_t)mdl_common_divisor(period, (uint32_t)fmod(chain->period, period));
        }
        const uint32_t first = chain->first_phase[numbers[c] - 1];
        period = chain->first_phase[numbers[c]] - first;
        chain->phase_of[i] = first + (period > 1 ? (self->distance[i] - 1) / chain->stage_count % period : 0);
    }
    return MDL_OK;
}

mdl_status mdl_dta_classify(mdl_dta_chain *chain) {
    walk self = {.graph = {chain, 0, NULL}};
    mdl_status status = mdl_dta_find_classes(chain->pool, &self.graph, &chain->classes);
    if (status)
        return status;
    mdl_pool scratch = mdl_pool_open(chain->run);
    self.distance = MDL_NEW(&scratch, chain->node_count, uint32_t);
    self.queue = MDL_NEW(&scratch, chain->node_count, uint32_t);
    self.room = mdl_dta_arc_room(&scratch, chain);
    uint32_t *numbers = MDL_NEW(&scratch, chain->classes.count, uint32_t);
    chain->phase_of = MDL_NEW(chain->pool, chain->stages[0].count, uint32_t);
    chain->closed_of = MDL_NEW(chain->pool, chain->stages[0].count, uint32_t);
    chain->first_phase = MDL_NEW(chain->pool, (size_t)chain->classes.closed_count + 1, uint32_t);
    const bool ready = self.distance && self.queue && self.room && numbers && chain->phase_of &&
                       chain->closed_of && chain->first_phase;
    status = ready ? find_phases(chain, &self, numbers) : MDL_LIMIT;
    mdl_pool_close(&scratch);
    return status;
}

void mdl_dta_heaviest(const mdl_dta_chain *chain, const double *weights, uint32_t *states) {
    memset(states, 0xff, chain->classes.closed_count * sizeof *states);
    for (uint32_t i = 0; i < chain->stages[0].count; i++) {
        const uint32_t c = mdl_dta_closed_class(chain, i);
        if (c != MDL_NONE && (states[c] == MDL_NONE || weights[i] > weights[states[c]]))
            states[c] = i;
    }
}
