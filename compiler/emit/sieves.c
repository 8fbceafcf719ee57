/* The index of a model with few rules: see mdl_sieve. Small variables that lie together share a window, and
 * each distinct test of another variable is a mesh. */
#include <inttypes.h>
#include <stdlib.h>

#include "compiler/emit/rules.h"

enum { WINDOW_BITS = 8 };

const char *c_test(emitter *out, const mdl_test *test) {
    return arena_format(out->unit, "{%d, %s, %s}", test->subject, c_int(out, test->least),
                        c_int(out, test->most));
}

int compare_tests(const void *left, const void *right) {
    const mdl_test *a = left, *b = right;
    if (a->subject != b->subject)
        return a->subject < b->subject ? -1 : 1;
    if (a->least != b->least)
        return a->least < b->least ? -1 : 1;
    return (a->most > b->most) - (a->most < b->most);
}

static const mdl_variable *variable_of(const book *b, const mdl_mesh *mesh) {
    return &b->out->model->variables.items[mesh->test.subject].is;
}

/* Whether a window that starts at `first` can hold the variable. Fixed fields lie in the order of their
 * variables. */
static bool fits(const mdl_variable *first, const mdl_variable *v) {
    return !v->open && v->field.word == first->field.word && v->field.shift >= first->field.shift &&
           !(v->field.mask << (v->field.shift - first->field.shift) >> WINDOW_BITS);
}

static void add_window(book *b, const mdl_mesh *meshes, const mdl_mesh *end, uint64_t all) {
    const mdl_field *first = &variable_of(b, meshes)->field;
    uint64_t seen = 1;
    for (const mdl_mesh *mesh = meshes; mesh < end; mesh++) {
        const mdl_field *field = &variable_of(b, mesh)->field;
        seen |= field->mask << (field->shift - first->shift);
    }
    const uint64_t mask = UINT64_MAX >> __builtin_clzll(seen);
    fprintf(b->windows.text.stream, "    {%u, %u, %" PRIu64 ", %u},\n", first->word, first->shift, mask,
            b->masks.count);
    b->windows.count++;
    for (uint64_t bits = 0; bits <= mask; bits++, b->masks.count++) {
        uint64_t passed = all;
        for (const mdl_mesh *mesh = meshes; mesh < end; mesh++) {
            mdl_field field = variable_of(b, mesh)->field;
            field.word = 0;
            field.shift -= first->shift;
            const int64_t value = mdl_field_get(&field, &bits);
            if (value < mesh->test.least || value > mesh->test.most)
                passed &= ~mesh->needed_by;
        }
        fprintf(b->masks.text.stream, "%s0x%" PRIx64 ",%s", bits % 8 ? " " : "    ", passed,
                bits % 8 == 7 || bits == mask ? "\n" : "");
    }
}

/* Takes the meshes from `first` on that have its test, and returns the next. */
static const mdl_mesh *add_mesh(book *b, const mdl_mesh *first, const mdl_mesh *end) {
    uint64_t needed_by = 0;
    const mdl_mesh *mesh = first;
    for (; mesh < end && compare_tests(mesh, first) == 0; mesh++)
        needed_by |= mesh->needed_by;
    fprintf(b->meshes.text.stream, "    {%s, 0x%" PRIx64 "},\n", c_test(b->out, &first->test), needed_by);
    b->meshes.count++;
    return mesh;
}

void add_sieve(book *b, const guard *guards, uint32_t count) {
    mdl_sieve sieve = {.first_window = b->windows.count, .first_mesh = b->meshes.count};
    size_t total = 0;
    for (uint32_t r = 0; r < count; r++)
        total += guards[r].boxes.count ? guards[r].boxes.items->count : 0;
    mdl_mesh *meshes = NEW(b->out->unit, total + 1, mdl_mesh), *end = meshes;
    for (uint32_t r = 0; r < count; r++) {
        sieve.all |= (uint64_t)guards[r].boxes.count << r;
        for (uint32_t t = 0; guards[r].boxes.count && t < guards[r].boxes.items->count; t++)
            *end++ = (mdl_mesh){guards[r].boxes.items->items[t], UINT64_C(1) << r};
    }
    qsort(meshes, total, sizeof *meshes, compare_tests);
    for (const mdl_mesh *first = meshes, *next; first < end; first = next) {
        for (next = first; next < end && fits(variable_of(b, first), variable_of(b, next));)
            next++;
        if (next > first)
            add_window(b, first, next, sieve.all);
        else
            next = add_mesh(b, first, end);
    }
    fprintf(b->sieves.text.stream, "    {0x%" PRIx64 ", %u, %u, %u, %u},\n", sieve.all, sieve.first_window,
            b->windows.count, sieve.first_mesh, b->meshes.count);
    b->sieves.count++;
}
