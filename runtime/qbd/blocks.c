/* The generator of a \qbd is      B00 B01
 *                                 B10 B11 A0
 *                                     A2  A1 A0
 *                                         A2 A1 A0 ...
 * Diagonals are checked and then dropped: each is minus the sum of its row's rates. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/query.h"
#include "markov/estimate.h"
#include "qbd/generated.h"
#include "qbd/market.h"

/* Of the row's total rate: files that hold ten digits pass. */
#define SUM_TOLERANCE 1e-9

enum { LEVEL, PHASE, TIERS = 3, DOWN = 0, LOCAL = 1, UP = 2, NO_BLOCK = MDL_QBD_BLOCKS };

static const char *const block_names[MDL_QBD_BLOCKS] = MDL_QBD_BLOCK_NAMES;

/* The blocks in the rows of level 0, of level 1 and of every later level. */
static const int tier_blocks[TIERS][3] = {
    {NO_BLOCK, MDL_B00, MDL_B01}, {MDL_B10, MDL_B11, MDL_A0}, {MDL_A2, MDL_A1, MDL_A0}};

typedef struct block {
    mdl_entries entries; /* by rows */
    size_t *start;
} block;

typedef struct block_model {
    mdl_model model; /* first, so that a frame's model leads here */
    block blocks[MDL_QBD_BLOCKS];
    mdl_transition move;
} block_model;

static mdl_status read_block(mdl_pool *pool, const mdl_qbd_block *given, mdl_entries *entries) {
    if (given->text)
        return mdl_read_market(pool, given->site, given->path, given->text, entries);
    mdl_status status = MDL_OK;
    *entries = (mdl_entries){.rows = given->rows, .columns = given->columns};
    for (uint32_t k = 0; k < given->rows * given->columns && !status; k++) {
        mdl_entry entry = {k / given->columns, k % given->columns, 0, given->entries[k].site, 0};
        status = mdl_number(pool->run, &given->entries[k], &entry.value);
        if (!status)
            status = mdl_add_entry(pool, entries, entry);
    }
    return status;
}

static mdl_status sort_by_rows(mdl_pool *pool, block *b) {
    mdl_entries *entries = &b->entries;
    mdl_entry *sorted = MDL_NEW(pool, entries->count, mdl_entry);
    b->start = MDL_NEW(pool, (size_t)entries->rows + 2, size_t);
    if (!sorted || !b->start)
        return MDL_LIMIT;
    for (size_t k = 0; k < entries->count; k++)
        b->start[entries->items[k].row + 2]++;
    for (uint32_t row = 0; row < entries->rows; row++)
        b->start[row + 2] += b->start[row + 1];
    for (size_t k = 0; k < entries->count; k++)
        sorted[b->start[entries->items[k].row + 1]++] = entries->items[k];
    mdl_release(pool, entries->items);
    entries->items = sorted;
    return MDL_OK;
}

static mdl_status check_shape(mdl_run *run, const block_model *m, const mdl_qbd_block *given, int name) {
    const uint32_t boundary = m->blocks[MDL_B00].entries.rows, phases = m->blocks[MDL_A1].entries.rows;
    const uint32_t rows = name == MDL_B00 || name == MDL_B01 ? boundary : phases;
    const uint32_t columns = name == MDL_B00 || name == MDL_B10 ? boundary : phases;
    const mdl_entries *entries = &m->blocks[name].entries;
    if (entries->rows == rows && entries->columns == columns)
        return MDL_OK;
    return mdl_fail(
        run, MDL_BAD_MODEL, given[name].site,
        "\\%s is %u x %u, but must be %u x %u\n"
        "level 0 has a state for each row of \\B00 (%u), and later levels one for each row of \\A1 (%u)",
        block_names[name], entries->rows, entries->columns, rows, columns, boundary, phases);
}

static mdl_status fail_at_entry(mdl_pool *pool, const mdl_qbd_block *given, int name, const mdl_entry *entry,
                                const char *what) {
    const char *place = entry->line ? mdl_format(pool, " (%s, line %u)", given[name].path, entry->line) : "";
    if (!place)
        return MDL_LIMIT;
    return mdl_fail(pool->run, MDL_BAD_MODEL, entry->line ? given[name].site : entry->site,
                    "row %u, column %u of \\%s%s is %.10g, %s", entry->row + 1, entry->column + 1,
                    block_names[name], place, entry->value, what);
}

static mdl_status check_entries(mdl_pool *pool, const block *b, const mdl_qbd_block *given, int name) {
    const bool local = name == MDL_B00 || name == MDL_B11 || name == MDL_A1;
    uint32_t *last_row = MDL_NEW(pool, b->entries.columns, uint32_t);
    if (!last_row)
        return MDL_LIMIT;
    for (size_t k = 0; k < b->entries.count; k++) {
        const mdl_entry *entry = &b->entries.items[k];
        const bool diagonal = local && entry->row == entry->column;
        if (last_row[entry->column] == entry->row + 1)
            return fail_at_entry(pool, given, name, entry, "but that entry was given before");
        if (diagonal && entry->value > 0)
            return fail_at_entry(
                pool, given, name, entry,
                "but a diagonal entry cannot be positive\nleave it at 0 to have it filled in");
        if (!diagonal && entry->value < 0)
            return fail_at_entry(pool, given, name, entry, "but a rate cannot be negative");
        last_row[entry->column] = entry->row + 1;
    }
    mdl_release(pool, last_row);
    return MDL_OK;
}

static mdl_status check_sum(mdl_pool *pool, const block_model *m, const mdl_qbd_block *given, int tier,
                            uint32_t row) {
    static const char *const others[TIERS] = {"\\B01", "\\B10 and \\A0", "\\A0 and \\A2"};
    const mdl_entry *diagonal = NULL;
    mdl_sum sum = {0};
    for (int way = tier ? DOWN : LOCAL; way <= UP; way++) {
        const block *b = &m->blocks[tier_blocks[tier][way]];
        for (size_t k = b->start[row]; k < b->start[row + 1]; k++) {
            if (way == LOCAL && b->entries.items[k].column == row)
                diagonal = &b->entries.items[k];
            else
                mdl_sum_add(&sum, b->entries.items[k].value);
        }
    }
    const double total = mdl_sum_value(sum);
    if (!diagonal || fabs(total + diagonal->value) <= SUM_TOLERANCE * total)
        return MDL_OK;
    const char *what = mdl_format(pool,
                                  "so with %s the row sums to %.10g, not to 0\n"
                                  "write %.12g there, or 0 to have it filled in",
                                  others[tier], total + diagonal->value, 0 - total);
    return what ? fail_at_entry(pool, given, tier_blocks[tier][LOCAL], diagonal, what) : MDL_LIMIT;
}

/* The block whose entries this one shares, or itself: one file is read once, and B11 may be A1. */
static int original_of(const mdl_qbd_block *given, int name) {
    for (int other = 0; other < name; other++)
        if (given[name].text && given[name].text == given[other].text)
            return other;
    return given[name].site ? name : original_of(given, MDL_A1);
}

static mdl_status read_blocks(mdl_pool *pool, const mdl_qbd_block *given, block_model *m) {
    static const int order[MDL_QBD_BLOCKS] = {MDL_A1, MDL_B00, MDL_A0, MDL_A2, MDL_B01, MDL_B10, MDL_B11};
    mdl_status status = MDL_OK;
    for (int name = 0; name < MDL_QBD_BLOCKS && !status; name++) {
        if (original_of(given, name) != name)
            continue;
        status = read_block(pool, &given[name], &m->blocks[name].entries);
        if (!status)
            status = sort_by_rows(pool, &m->blocks[name]);
    }
    for (int name = 0; name < MDL_QBD_BLOCKS; name++)
        m->blocks[name] = m->blocks[original_of(given, name)];
    for (int k = 0; k < MDL_QBD_BLOCKS && !status; k++) {
        if (!given[order[k]].site)
            continue;
        status = check_shape(pool->run, m, given, order[k]);
        if (!status)
            status = check_entries(pool, &m->blocks[order[k]], given, order[k]);
    }
    return status;
}

static uint32_t follow_blocks(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *next) {
    const block_model *m = (const block_model *)frame->model;
    const int64_t level = mdl_field_get(&frame->fields[LEVEL], state);
    const int64_t phase = mdl_field_get(&frame->fields[PHASE], state);
    uint32_t count = 0;
    for (int way = level ? DOWN : LOCAL; way <= UP; way++) {
        const block *b = &m->blocks[tier_blocks[level < TIERS ? level : TIERS - 1][way]];
        for (size_t k = b->start[phase]; k < b->start[phase + 1]; k++) {
            const int64_t values[2] = {level + way - LOCAL, b->entries.items[k].column};
            uint64_t *to = next + (size_t)count * frame->words;
            if (way == LOCAL && values[PHASE] == phase)
                continue;
            memcpy(to, state, frame->words * sizeof *to);
            for (uint32_t variable = LEVEL; variable <= PHASE; variable++) {
                if (!mdl_field_holds(&frame->fields[variable], values[variable])) {
                    frame->fault = (mdl_fault){
                        .kind = MDL_FAULT_NARROW, .variable = variable, .value = values[variable]};
                    return 0;
                }
                mdl_field_put(&frame->fields[variable], to, values[variable]);
            }
            firings[count++] = (mdl_firing){0, b->entries.items[k].value};
        }
    }
    return count;
}

static size_t row_length(const block_model *m, int tier, uint32_t row) {
    size_t length = 0;
    for (int way = tier ? DOWN : LOCAL; way <= UP; way++) {
        const block *b = &m->blocks[tier_blocks[tier][way]];
        length += b->start[row + 1] - b->start[row];
    }
    return length;
}

mdl_status mdl_qbd_prepare(mdl_pool *pool, const mdl_model **model) {
    const mdl_qbd_block *blocks = ((const mdl_qbd_details *)(*model)->details)->blocks;
    if (!blocks)
        return MDL_OK;
    block_model *m = MDL_NEW(pool, 1, block_model);
    mdl_status status = m ? read_blocks(pool, blocks, m) : MDL_LIMIT;
    size_t longest = 1;
    for (int tier = 0; tier < TIERS && !status; tier++) {
        const int local = tier_blocks[tier][LOCAL];
        for (uint32_t row = 0; row < m->blocks[local].entries.rows && !status; row++) {
            longest = row_length(m, tier, row) > longest ? row_length(m, tier, row) : longest;
            if (blocks[local].site)
                status = check_sum(pool, m, blocks, tier, row);
        }
    }
    if (status)
        return status;

    m->move = (mdl_transition){.name = "move", .site = blocks[MDL_A1].site, .timing = MDL_RATE};
    m->model = **model;
    m->model.transitions = &m->move;
    m->model.transition_count = 1;
    m->model.extra_firings = (uint32_t)longest;
    m->model.successors = follow_blocks;
    *model = &m->model;
    return MDL_OK;
}
