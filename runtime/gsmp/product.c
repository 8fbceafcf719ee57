/* Explores the product. A state is a state of the model and a position, that is a stage and a phase, for each
 * delay that it enables, in the order of their transitions. */
#include "gsmp/product.h"

#include <string.h>

#include "fit/fit.h"
#include "gsmp/quadrature.h"
#include "gsmp/shape.h"

enum { MOST_STATES = 3000000, MOST_LINKS = 30000000 };

/* Atoms beyond this tail are left out. */
#define ATOM_TAIL 1e-30

typedef struct position {
    uint32_t transition, clock, phase;
    const mdl_stage *stage;
    bool last; /* of its delay's stages */
} position;

typedef struct multiplier {
    mdl_pool *pool, scratch;
    mdl_product *product;
    mdl_catalogue *catalogue;
    const mdl_treatment *treatment;
    mdl_frame frame;

    uint32_t width;   /* the most delays that a state of the model enables */
    uint32_t *delays; /* width + 1 for each state of the model: each delay's first event, then MDL_NONE */
    uint32_t *drawn;  /* for those events: 1 + the first position of the delay drawn there, or 0 */

    mdl_store variants; /* a transition and an entry of the catalogue */
    uint32_t *variant_positions;
    mdl_store kinds; /* an entry and how it is fitted */
    mdl_shape *shapes;
    position *positions;
    uint32_t position_count, running_count;
    size_t variant_room, shape_room, position_room, clock_room, place_room, link_room, running_room;

    mdl_store states;
    uint32_t *from, *to; /* keys, as the model's state and then the positions */
    bool *starting;      /* for each delay of `to`: its phase is still to be chosen */
    uint64_t *key;
} multiplier;

mdl_status mdl_outset_open(mdl_pool *pool, uint32_t rows, mdl_outset *starts) {
    *starts = (mdl_outset){.rows = rows, .first = MDL_NEW(pool, (size_t)rows + 1, size_t)};
    return starts->first ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_outset_add(mdl_pool *pool, mdl_outset *starts, uint32_t row, uint32_t node,
                          double probability) {
    const size_t count = starts->first[row + 1] ? starts->first[row + 1] : starts->first[row];
    size_t room = starts->capacity;
    starts->node = mdl_reserve(pool, starts->node, &room, count + 1, sizeof *starts->node);
    starts->probability =
        mdl_reserve(pool, starts->probability, &starts->capacity, count + 1, sizeof(double));
    if (!starts->node || !starts->probability)
        return MDL_LIMIT;
    starts->node[count] = node;
    starts->probability[count] = probability;
    starts->first[row + 1] = count + 1;
    return MDL_OK;
}

/* ---- The delays ---- */

static bool opens_delay(const multiplier *self, uint32_t state, size_t event) {
    const mdl_chain *chain = self->product->chain;
    const uint32_t transition = chain->events[event].transition;
    return self->frame.model->transitions[transition].timing == MDL_DELAY &&
           (event == chain->event_start[state] || chain->events[event - 1].transition != transition);
}

static uint32_t *delays_of(const multiplier *self, uint32_t state) {
    return self->delays + (size_t)state * (self->width + 1);
}

static mdl_status list_delays(multiplier *self) {
    const mdl_chain *chain = self->product->chain;
    const uint32_t size = chain->rates.size;
    for (uint32_t state = 0; state < size; state++) {
        uint32_t count = 0;
        for (size_t event = chain->event_start[state]; event < chain->event_start[state + 1]; event++)
            count += opens_delay(self, state, event);
        self->width = count > self->width ? count : self->width;
    }
    self->delays = MDL_NEW(&self->scratch, (size_t)size * (self->width + 1), uint32_t);
    self->drawn = MDL_NEW(&self->scratch, chain->event_start[size], uint32_t);
    if (!self->delays || !self->drawn)
        return MDL_LIMIT;
    for (uint32_t state = 0; state < size; state++) {
        uint32_t *delays = delays_of(self, state), count = 0;
        for (size_t event = chain->event_start[state]; event < chain->event_start[state + 1]; event++) {
            if (!opens_delay(self, state, event))
                continue;
            uint32_t k = count++;
            for (; k > 0 && chain->events[delays[k - 1]].transition > chain->events[event].transition; k--)
                delays[k] = delays[k - 1];
            delays[k] = (uint32_t)event;
        }
        delays[count] = MDL_NONE;
    }
    return MDL_OK;
}

static mdl_status find_shape(multiplier *self, uint32_t transition, uint32_t entry, const mdl_shape **shape) {
    const mdl_transition *declared = &self->frame.model->transitions[transition];
    const mdl_distribution *law = mdl_catalogue_entry(self->catalogue, entry);
    mdl_approximation method = self->treatment->method;
    uint32_t phases = self->treatment->phases;
    if (self->treatment->obeys && declared->approximation != MDL_APPROXIMATE_AUTO) {
        method = declared->approximation;
        phases = declared->phases;
    } else if (mdl_exact_phases(law) ||
               (self->treatment->keeps_atoms && law->atom_mass > 0 && !mdl_is_sampled(law))) {
        method = MDL_APPROXIMATE_AUTO;
    }
    const uint64_t key = (uint64_t)entry << 32 | (uint64_t)phases << 2 | method;
    const uint32_t known = self->kinds.count;
    uint32_t index;
    self->shapes = mdl_reserve(&self->scratch, self->shapes, &self->shape_room, known + 1, sizeof(mdl_shape));
    mdl_status status = self->shapes ? mdl_store_add(&self->kinds, &key, 1, &index) : MDL_LIMIT;
    if (!status && index == known)
        status = mdl_shape_open(self->pool, law, method, phases, &self->shapes[index]);
    if (status)
        return status;
    *shape = &self->shapes[index];
    self->product->fit_count += index == known && (*shape)->fitted;
    self->product->fitted |= (*shape)->fitted;
    self->product->flattened |= index == known && (*shape)->fitted && mdl_has_pole(law);
    self->product->widened |= (*shape)->fitted && (law->low > 0 || isfinite(law->high));
    self->product->distance = fmax(self->product->distance, (*shape)->distance);
    return MDL_OK;
}

static mdl_status add_clock(multiplier *self, uint32_t transition, const mdl_distribution *law) {
    mdl_product *product = self->product;
    product->clocks = mdl_reserve(self->pool, product->clocks, &self->clock_room, product->clock_count + 1,
                                  sizeof(mdl_clock));
    if (!product->clocks)
        return MDL_LIMIT;
    mdl_clock *clock = &product->clocks[product->clock_count++];
    *clock = (mdl_clock){.transition = transition, .law = law};
    return law->atom_mass > 0 ? mdl_list_atoms(self->pool, law, ATOM_TAIL, &clock->atoms) : MDL_OK;
}

/* The positions of a stage are adjacent, and so are the stages of a delay. */
static mdl_status add_positions(multiplier *self, uint32_t transition, uint32_t entry) {
    const mdl_shape *shape;
    mdl_status status = find_shape(self, transition, entry, &shape);
    for (uint32_t i = 0; !status && i < shape->count; i++) {
        const mdl_stage *stage = &shape->stages[i];
        const uint32_t clock = stage->clock ? self->product->clock_count : MDL_NONE;
        self->positions = mdl_reserve(&self->scratch, self->positions, &self->position_room,
                                      (size_t)self->position_count + stage->phases, sizeof(position));
        if (!self->positions)
            return MDL_LIMIT;
        for (uint32_t phase = 0; phase < stage->phases; phase++)
            self->positions[self->position_count++] =
                (position){transition, clock, phase, stage, i + 1 == shape->count};
        if (stage->clock)
            status = add_clock(self, transition, stage->clock);
    }
    return status;
}

/* A law is evaluated only in the states where its delay is drawn. */
static mdl_status draw(multiplier *self, uint32_t state, uint32_t event, uint32_t *first_position) {
    const mdl_chain *chain = self->product->chain;
    if (!self->drawn[event]) {
        const uint32_t transition = chain->events[event].transition, known = self->variants.count;
        uint32_t entry, variant;
        self->frame.fault.transition = transition;
        mdl_status status =
            mdl_catalogue_find(self->catalogue, self->frame.model->transitions[transition].law, &self->frame,
                               mdl_chain_state(chain, state), &entry);
        if (!status)
            status =
                mdl_store_add(&self->variants, &(uint64_t){(uint64_t)transition << 32 | entry}, 1, &variant);
        if (!status && variant == known) {
            self->variant_positions = mdl_reserve(&self->scratch, self->variant_positions,
                                                  &self->variant_room, known + 1, sizeof(uint32_t));
            if (!self->variant_positions)
                return MDL_LIMIT;
            self->variant_positions[variant] = self->position_count;
            status = add_positions(self, transition, entry);
        }
        if (status)
            return status;
        self->drawn[event] = 1 + self->variant_positions[variant];
    }
    *first_position = self->drawn[event] - 1;
    return MDL_OK;
}

/* ---- Links ---- */

static size_t key_bytes(const multiplier *self) {
    return self->states.words * sizeof(uint64_t);
}

/* Adds a link to `to` for each choice of phases of its starting delays, from delay k on. */
static mdl_status add_links(multiplier *self, uint32_t k, uint32_t event, double weight) {
    while (k < self->width && !self->starting[k])
        k++;
    mdl_product *product = self->product;
    if (k == self->width) {
        product->links = mdl_reserve(self->pool, product->links, &self->link_room, product->link_count + 1,
                                     sizeof(mdl_link));
        if (!product->links)
            return MDL_LIMIT;
        mdl_link *link = &product->links[product->link_count++];
        *link = (mdl_link){.event = event, .weight = weight};
        product->too_large |= product->link_count > MOST_LINKS;
        memcpy(self->key, self->to, key_bytes(self));
        return mdl_store_add(&self->states, self->key, 1, &link->target);
    }
    const uint32_t first = self->to[1 + k];
    const mdl_stage *stage = self->positions[first].stage;
    mdl_status status = MDL_OK;
    for (uint32_t phase = 0; phase < stage->phases && !status && !product->too_large; phase++) {
        self->to[1 + k] = first + phase;
        if (stage->start[phase] > 0)
            status = add_links(self, k + 1, event, weight * stage->start[phase]);
    }
    self->to[1 + k] = first;
    return status;
}

/* To a state of the model, by an event out of `from`, or from nowhere if that is MDL_NONE. */
static mdl_status enter(multiplier *self, uint32_t state, uint32_t event, double weight) {
    const mdl_event *events = self->product->chain->events;
    const uint32_t none = MDL_NONE, *after = delays_of(self, state);
    const uint32_t *before = event == MDL_NONE ? &none : delays_of(self, self->from[0]);
    memset(self->to, 0, key_bytes(self));
    memset(self->starting, 0, self->width);
    self->to[0] = state;
    for (uint32_t k = 0, old = 0; after[k] != MDL_NONE; k++) {
        const uint32_t transition = events[after[k]].transition;
        while (before[old] != MDL_NONE && events[before[old]].transition < transition)
            old++;
        self->starting[k] = before[old] == MDL_NONE || events[before[old]].transition != transition ||
                            events[event].transition == transition;
        self->to[1 + k] = self->starting[k] ? 0 : self->from[1 + old];
        const mdl_status status = self->starting[k] ? draw(self, state, after[k], &self->to[1 + k]) : MDL_OK;
        if (status)
            return status;
    }
    return add_links(self, 0, event, weight);
}

static mdl_status fire(multiplier *self, uint32_t first_event, double weight) {
    const mdl_chain *chain = self->product->chain;
    const mdl_event *events = chain->events;
    mdl_status status = MDL_OK;
    for (uint32_t event = first_event; !status && event < chain->event_start[self->from[0] + 1] &&
                                       events[event].transition == events[first_event].transition;
         event++)
        status = enter(self, events[event].target, event, weight * events[event].probability);
    return status;
}

static mdl_status advance(multiplier *self, uint32_t k, uint32_t to, bool starting, double weight) {
    memcpy(self->to, self->from, key_bytes(self));
    memset(self->starting, 0, self->width);
    self->to[1 + k] = to;
    self->starting[k] = starting;
    return add_links(self, 0, MDL_NONE, weight);
}

static mdl_status add_exponential_links(multiplier *self) {
    const mdl_chain *chain = self->product->chain;
    const uint32_t state = self->from[0], *delays = delays_of(self, state);
    mdl_status status = MDL_OK;
    for (size_t event = chain->event_start[state]; event < chain->event_start[state + 1] && !status;
         event++) {
        const mdl_event *own = &chain->events[event];
        if (self->frame.model->transitions[own->transition].timing != MDL_DELAY)
            status = enter(self, own->target, (uint32_t)event, own->rate * own->probability);
    }
    for (uint32_t k = 0; delays[k] != MDL_NONE && !status; k++) {
        const position at = self->positions[self->from[1 + k]];
        for (uint32_t i = at.stage->first[at.phase]; i < at.stage->first[at.phase + 1] && !status; i++) {
            const mdl_phase_move *move = &at.stage->moves[i];
            status = move->to == MDL_NONE
                         ? fire(self, delays[k], move->rate)
                         : advance(self, k, self->from[1 + k] - at.phase + move->to, false, move->rate);
        }
    }
    return status;
}

static mdl_status add_clock_links(multiplier *self, mdl_place *place) {
    mdl_product *product = self->product;
    const uint32_t *delays = delays_of(self, place->base);
    place->first_running = self->running_count;
    product->running = mdl_reserve(self->pool, product->running, &self->running_room,
                                   (size_t)self->running_count + self->width + 1, sizeof(mdl_running));
    mdl_status status = product->running ? MDL_OK : MDL_LIMIT;
    for (uint32_t k = 0; delays[k] != MDL_NONE && !status; k++) {
        const position at = self->positions[self->from[1 + k]];
        const uint32_t first = product->link_count;
        if (at.clock == MDL_NONE)
            continue;
        status = at.last ? fire(self, delays[k], 1)
                         : advance(self, k, self->from[1 + k] - at.phase + at.stage->phases, true, 1);
        product->running[self->running_count++] = (mdl_running){at.clock, first, product->link_count};
        place->clocks++;
    }
    product->width = place->clocks > product->width ? place->clocks : product->width;
    return status;
}

static mdl_status add_place(multiplier *self) {
    mdl_product *product = self->product;
    memcpy(self->from, self->states.keys + (size_t)product->size * self->states.words, key_bytes(self));
    product->places =
        mdl_reserve(self->pool, product->places, &self->place_room, product->size + 1, sizeof(mdl_place));
    if (!product->places)
        return MDL_LIMIT;
    mdl_place *place = &product->places[product->size++];
    *place = (mdl_place){.base = self->from[0], .first = product->link_count};
    const mdl_status status = add_exponential_links(self);
    if (status)
        return status;
    place->end = product->link_count;
    for (uint32_t i = place->first; i < place->end; i++)
        place->exit += product->links[i].weight;
    return add_clock_links(self, place);
}

/* The links that `enter` adds are borrowed to list the starts, and taken back. */
static mdl_status add_start(multiplier *self, mdl_outset *starts, uint32_t row, uint32_t state,
                            double weight) {
    mdl_product *product = self->product;
    mdl_status status = weight > 0 ? enter(self, state, MDL_NONE, weight) : MDL_OK;
    for (uint32_t i = 0; i < product->link_count && !status; i++)
        status = mdl_outset_add(self->pool, starts, row, product->links[i].target, product->links[i].weight);
    product->link_count = 0;
    return status;
}

static mdl_status add_starts(multiplier *self, bool fresh) {
    mdl_product *product = self->product;
    const mdl_chain *chain = product->chain;
    mdl_status status = mdl_outset_open(self->pool, 1, &product->initial);
    for (uint32_t state = 0; state < chain->initial_count && !status; state++)
        status = add_start(self, &product->initial, 0, state, chain->initial[state]);
    if (!status && fresh)
        status = mdl_outset_open(self->pool, chain->rates.size, &product->fresh);
    for (uint32_t state = 0; state < product->fresh.rows && !status && !product->too_large; state++)
        status = add_start(self, &product->fresh, state, state, 1);
    return status;
}

static mdl_status multiply(multiplier *self, bool fresh) {
    mdl_product *product = self->product;
    mdl_run *run = self->pool->run;
    if (list_delays(self) || mdl_store_open(&self->scratch, 1, &self->variants) ||
        mdl_store_open(&self->scratch, 1, &self->kinds) ||
        mdl_store_open(&self->scratch, self->width / 2 + 1, &self->states))
        return MDL_LIMIT;
    self->from = MDL_NEW(&self->scratch, self->width + 2, uint32_t);
    self->to = MDL_NEW(&self->scratch, self->width + 2, uint32_t);
    self->starting = MDL_NEW(&self->scratch, self->width, bool);
    self->key = MDL_NEW(&self->scratch, self->states.words, uint64_t);
    if (!self->from || !self->to || !self->starting || !self->key)
        return MDL_LIMIT;
    const uint64_t began = mdl_memory_left(run);
    mdl_status status = add_starts(self, fresh);
    while (!status && product->size < self->states.count && !product->too_large) {
        status = add_place(self);
        if (!status && product->size % 256 == 0) {
            product->too_large |= self->states.count > MOST_STATES || mdl_memory_left(run) < began / 4 * 3;
            status = mdl_progress(run, -1, "forming the product: %u states", self->states.count);
        }
    }
    return status;
}

mdl_status mdl_product_open(mdl_pool *pool, const mdl_chain *chain, mdl_catalogue *catalogue,
                            const mdl_treatment *treatment, bool fresh, mdl_product *product) {
    *product = (mdl_product){.chain = chain, .too_large = chain->event_start[chain->rates.size] > MOST_LINKS};
    multiplier self = {.pool = pool,
                       .scratch = mdl_pool_open(pool->run),
                       .product = product,
                       .catalogue = catalogue,
                       .treatment = treatment,
                       .frame = mdl_frame_of(pool->run, &chain->layout)};
    const mdl_status status = product->too_large ? MDL_OK : multiply(&self, fresh);
    mdl_pool_close(&self.scratch);
    return status;
}
