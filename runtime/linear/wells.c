/* States are joined along their arcs, from the greatest flow down. When two sets meet, the one with the
 * lesser peak is a well if that peak is far above the flow that joins them. The outside has an infinite peak.
 */
#include "linear/wells.h"

#include "linear/arithmetic.h"
#include "linear/build.h"

enum { LEVELS = 2200, DEEP = 23 }; /* in powers of two */

typedef struct link {
    uint32_t from, to;
} link;

typedef struct flooding {
    const mdl_part *part;
    const double *mass;
    size_t start[LEVELS + 2]; /* for each level of flow */
    link *links;
    uint32_t *parent; /* for each member and the outside; a set's root is its peak */
    int *peak;
} flooding;

/* 0 is the greatest. */
static int level_of(double flow) {
    return 1024 - ilogb(mdl_smaller(mdl_larger(flow, 0x1p-1022), 0x1p1023));
}

static void file_links(flooding *f) {
    const mdl_part *part = f->part;
    for (uint32_t i = 0; i < part->size; i++)
        for (size_t arc = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i); arc < end; arc++) {
            const int level = level_of(f->mass[i] * mdl_rate(part->rates, arc));
            const uint32_t j = mdl_part_target(part, arc);
            if (f->links)
                f->links[f->start[level + 1]++] = (link){i, j < part->size ? j : part->size};
            else
                f->start[level + 2]++;
        }
}

static uint32_t root_of(uint32_t *parent, uint32_t member) {
    while (parent[member] != member)
        member = parent[member] = parent[parent[member]];
    return member;
}

static void note_well(const flooding *f, uint32_t member, int depth, mdl_wells *wells) {
    if (wells->count < MDL_MOST_WELLS)
        wells->bottom[wells->count] = mdl_part_state(f->part, member);
    wells->count++;
    wells->depth = mdl_larger(ldexp(1, depth < 1000 ? depth : 1000), wells->depth);
}

static void flood(const flooding *f, mdl_wells *wells) {
    for (int level = 0; level < LEVELS; level++)
        for (size_t at = f->start[level]; at < f->start[level + 1]; at++) {
            const uint32_t a = root_of(f->parent, f->links[at].from), b = root_of(f->parent, f->links[at].to);
            const uint32_t lesser = f->peak[a] > f->peak[b] ? a : b;
            f->parent[lesser] = lesser == a ? b : a;
            if (a != b && level - f->peak[lesser] > DEEP)
                note_well(f, lesser, level - f->peak[lesser], wells);
        }
    const uint32_t last = root_of(f->parent, 0);
    if (wells->count && last < f->part->size) /* a closed class, whose deepest well meets nothing deeper */
        note_well(f, last, 0, wells);
    if (wells->count > MDL_MOST_WELLS)
        wells->count = 0;
}

static mdl_status find(mdl_pool *scratch, flooding *f, mdl_wells *wells) {
    const mdl_part *part = f->part;
    file_links(f);
    for (int level = 0; level < LEVELS; level++)
        f->start[level + 2] += f->start[level + 1];
    f->links = MDL_NEW(scratch, f->start[LEVELS + 1], link);
    f->parent = MDL_NEW(scratch, (size_t)part->size + 1, uint32_t);
    f->peak = MDL_NEW(scratch, (size_t)part->size + 1, int);
    if (!f->links || !f->parent || !f->peak)
        return MDL_LIMIT;
    file_links(f);
    for (uint32_t i = 0; i <= part->size; i++) {
        f->parent[i] = i;
        f->peak[i] =
            i < part->size ? level_of(f->mass[i] * mdl_exit_rate(part->rates, mdl_part_state(part, i))) : 0;
    }
    flood(f, wells);
    return MDL_OK;
}

mdl_status mdl_find_wells(mdl_run *run, const mdl_part *part, const double *mass, mdl_wells *wells) {
    *wells = (mdl_wells){0};
    mdl_pool scratch = mdl_pool_open(run);
    flooding f = {.part = part, .mass = mass};
    const mdl_status status = find(&scratch, &f, wells);
    mdl_pool_close(&scratch);
    return status;
}
