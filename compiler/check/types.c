/* C's types, as models have them: every integer is 64 bits wide and every real a double. Also array shapes.
 */
#include "compiler/check/checker.h"

enum { WHOLE_WORDS = WORD_CHAR | WORD_SHORT | WORD_INT | WORD_LONG | WORD_UNSIGNED | WORD_BOOL };

value_type type_of(checker *c, unsigned words, mdl_site site) {
    if (words & WORD_VOID)
        error_at(c->unit, site,
                 "'void' cannot stand here\nA function changes nothing, so it must give a value.");
    else if ((words & (WORD_REAL | WORD_COMPLEX)) && (words & WHOLE_WORDS & ~(unsigned)WORD_LONG))
        error_at(c->unit, site, "these words do not make a type");
    else if (!(words & (WHOLE_WORDS | WORD_REAL | WORD_COMPLEX)))
        error_at(c->unit, site, "a type is missing here, such as int or double");
    return words & WORD_COMPLEX ? TYPE_COMPLEX : words & WORD_REAL ? TYPE_REAL : TYPE_INT;
}

const expr *convert(checker *c, unsigned words, const expr *e) {
    if (words & WORD_COMPLEX)
        return make_cast(c->unit, TYPE_COMPLEX, e);
    if (e->type == TYPE_COMPLEX) {
        error_at(c->unit, e->site,
                 "this is complex, where a real number is needed\nWrite the type as 'double complex'.");
        return invalid(c, e->site);
    }
    if (words & WORD_BOOL)
        return make_binary(c->unit, EXPR_UNEQUAL, e->site, e, make_int(c->unit, e->site, 0));
    return make_cast(c->unit, words & WORD_REAL ? TYPE_REAL : TYPE_INT, e);
}

/* The sizes that follow a name: those of a C declarator, or the indices of an expression such as q[6]. */
static uint32_t list_sizes(const node *declarator, const node **sizes) {
    uint32_t count = 0;
    if (declarator->kind == NODE_DECLARATOR) {
        for (; count < child(declarator, 0)->children.count && count <= MOST_DIMENSIONS; count++)
            sizes[count] = child(child(declarator, 0), count);
        return count;
    }
    for (const node *n = declarator; n->kind == NODE_INDEX && count <= MOST_DIMENSIONS; n = child(n, 0))
        count++;
    const node *n = declarator;
    for (uint32_t i = count; i > 0; i--, n = child(n, 0))
        sizes[i - 1] = child(n, 1);
    return count;
}

bool check_shape(checker *c, const node *declarator, dimensions *found) {
    const node *sizes[MOST_DIMENSIONS + 1];
    const node *initialiser = declarator->kind == NODE_DECLARATOR ? child(declarator, 1) : NULL;
    *found = (dimensions){.count = list_sizes(declarator, sizes), .elements = 1};
    if (found->count > MOST_DIMENSIONS) {
        error_at(c->unit, start_of(declarator), "an array may have at most %d dimensions", MOST_DIMENSIONS);
        return false;
    }
    for (uint32_t i = found->count; i-- > 0;) {
        int64_t size = 0;
        if (sizes[i] && !check_integer(c, sizes[i], "the size of an array", 1, MOST_ELEMENTS, &size))
            return false;
        if (!sizes[i] && i == 0 && initialiser && initialiser->kind == NODE_LIST) {
            const uint32_t given = initialiser->children.count;
            size = child(initialiser, 0)->kind == NODE_LIST ? given
                                                            : (given + found->elements - 1) / found->elements;
        }
        if (size < 1) {
            error_at(c->unit, declarator->site, "this array needs a size");
            return false;
        }
        if (size * found->elements > MOST_ELEMENTS) {
            error_at(c->unit, start_of(declarator), "an array may have at most %d elements", MOST_ELEMENTS);
            return false;
        }
        found->sizes[i] = (uint32_t)size;
        found->elements *= (uint32_t)size;
    }
    return true;
}

/* Fills the `room` elements that dimension `level` and those after it span. As in C, inner braces are
 * optional. */
static void spread(checker *c, const node *list, const dimensions *form, uint32_t level, uint32_t room,
                   const node **into) {
    const uint32_t stride = level < form->count ? room / form->sizes[level] : 1;
    for (uint32_t i = 0, at = 0; i < list->children.count; i++) {
        const node *item = child(list, i);
        if (at == room) {
            error_at(c->unit, start_of(item), "there is room for just %u value%s here", room,
                     room == 1 ? "" : "s");
            return;
        }
        if (item->kind != NODE_LIST) {
            into[at++] = item;
        } else if (level + 1 >= form->count || at % stride != 0) {
            error_at(c->unit, item->site, "these braces do not match the array's shape");
            return;
        } else {
            spread(c, item, form, level + 1, stride, into + at);
            at += stride;
        }
    }
}

const node **spread_initialiser(checker *c, const node *initialiser, const dimensions *form) {
    c->work += form->elements / 16;
    const node **elements = NEW(c->unit, form->elements, const node *);
    if (initialiser && initialiser->kind == NODE_LIST)
        spread(c, initialiser, form, 0, form->elements, elements);
    else if (initialiser && form->count)
        error_at(c->unit, start_of(initialiser), "the values of an array go in braces, as in {1, 2}");
    else
        elements[0] = initialiser;
    return elements;
}
