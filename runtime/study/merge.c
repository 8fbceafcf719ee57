/* Rows are added in the order of the grid, and the ledger then groups them by query. */
#include "study/merge.h"

#include <math.h>
#include <string.h>

#include "core/ledger.h"
#include "core/rows.h"
#include "study/study.h"

typedef struct merging {
    mdl_run *run;
    const mdl_model *model;
    const mdl_axis *axes;
    uint32_t axis_count;
    mdl_quantity *quantities;    /* for each query: of its first row anywhere */
    bool *answered;              /* for each query: in the piece at hand */
    const mdl_grid_point *inner; /* any point of the pieces' own sweeps */
} merging;

static const mdl_query *own_query(const merging *m, const mdl_record *record, const mdl_query *query) {
    const size_t same = (size_t)(query - record->model.queries);
    for (size_t shift = 0; shift < m->model->query_count; shift++) {
        const mdl_query *candidate = &m->model->queries[(same + shift) % m->model->query_count];
        if (strcmp(candidate->name, query->name) == 0)
            return candidate;
    }
    return NULL;
}

/* Without `known`, the inner settings have their names alone. */
static const mdl_grid_point *point_of(merging *m, size_t index, const mdl_record *record,
                                      const mdl_grid_point *inner, bool known) {
    mdl_pool *pool = &m->run->ledger->pool;
    const uint32_t count = m->axis_count + (inner ? inner->setting_count : 0);
    mdl_grid_point *point = MDL_NEW(pool, 1, mdl_grid_point);
    mdl_setting *settings = MDL_NEW(pool, count, mdl_setting);
    if (!point || !settings)
        return NULL;
    mdl_grid_settings(m->axes, m->axis_count, index, settings);
    for (uint32_t i = m->axis_count; i < count; i++)
        settings[i] = (mdl_setting){inner->settings[i - m->axis_count].name,
                                    known ? inner->settings[i - m->axis_count].value : NAN};
    *point = (mdl_grid_point){settings, count, record->model.variables, record->model.variable_count};
    return point;
}

static mdl_status add_rows(merging *m, size_t index, const mdl_record *record) {
    const mdl_row *rows = record->results.rows;
    const mdl_grid_point *point = NULL;
    const mdl_query *query = NULL;
    for (size_t i = 0; i < record->results.row_count; i++) {
        if (!i || rows[i].point != rows[i - 1].point)
            point = point_of(m, index, record, rows[i].point, true);
        if (!i || rows[i].query != rows[i - 1].query)
            query = own_query(m, record, rows[i].query);
        if (!query)
            return mdl_fail(m->run, MDL_BUG, 0, "a point answers the unknown query '%s'",
                            rows[i].query->name);
        mdl_row row = rows[i];
        row.query = query;
        row.point = point;
        m->answered[query - m->model->queries] = true;
        if (!point || mdl_ledger_append(m->run->ledger, &row))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

static mdl_status add_gaps(merging *m, size_t index, const mdl_sweep_piece *piece) {
    const mdl_grid_point *point = point_of(m, index, &piece->record, m->inner, false);
    for (uint32_t q = 0; q < m->model->query_count; q++) {
        const mdl_row row = {.query = &m->model->queries[q],
                             .quantity = m->quantities[q],
                             .value = NAN,
                             .error = INFINITY,
                             .message = piece->failure,
                             .missed = true,
                             .point = point};
        if (!point || (!m->answered[q] && mdl_ledger_append(m->run->ledger, &row)))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

static void survey(merging *m, const mdl_sweep_piece *pieces, size_t count) {
    for (const mdl_sweep_piece *piece = pieces + count; piece-- > pieces;) {
        const mdl_row *rows = piece->record.results.rows;
        for (size_t i = 0; i < piece->record.results.row_count; i++) {
            const mdl_query *query =
                !i || rows[i].query != rows[i - 1].query ? own_query(m, &piece->record, rows[i].query) : NULL;
            if (query)
                m->quantities[query - m->model->queries] = rows[i].quantity;
            m->inner = rows[i].point;
        }
    }
}

static bool has_fact(const mdl_results *results, const mdl_fact *fact) {
    for (size_t i = 0; i < results->fact_count; i++)
        if (strcmp(results->facts[i].key, fact->key) == 0)
            return results->facts[i].value == fact->value;
    return false;
}

static mdl_status add_facts(mdl_run *run, const mdl_sweep_piece *pieces, size_t count,
                            const mdl_sweep_piece *sample) {
    mdl_status status = MDL_OK;
    for (size_t f = 0; f < sample->record.results.fact_count && !status; f++) {
        const mdl_fact *fact = &sample->record.results.facts[f];
        bool shared = true;
        for (const mdl_sweep_piece *piece = pieces; piece < pieces + count; piece++)
            shared &= !piece->tried || piece->failure || has_fact(&piece->record.results, fact);
        if (shared)
            status = mdl_set_fact(run, fact->key, fact->value);
    }
    return status;
}

/* Pieces run side by side, so the time that has passed is split as theirs is. */
static void share_time(mdl_run *run, const mdl_sweep_piece *pieces, size_t count) {
    double generating = 0, all = 0;
    for (const mdl_sweep_piece *piece = pieces; piece < pieces + count; piece++) {
        generating += piece->record.results.generate_seconds;
        all += piece->record.results.generate_seconds + piece->record.results.solve_seconds;
    }
    run->generate_seconds = all > 0 ? fmin(generating, (mdl_now() - run->began) * generating / all) : 0;
}

mdl_status mdl_merge_pieces(mdl_run *run, const mdl_model *model, const mdl_axis *axes, uint32_t axis_count,
                            const mdl_sweep_piece *pieces) {
    const size_t count = mdl_grid_size(axes, axis_count);
    const mdl_sweep_piece *good = NULL;
    mdl_status failure = MDL_OK, grave = MDL_OK;
    for (const mdl_sweep_piece *piece = pieces + count; piece-- > pieces;) {
        const mdl_status status = piece->record.results.status;
        good = piece->tried && (!piece->failure || (!good && piece->record.results.row_count)) ? piece : good;
        failure = piece->failure ? status : failure;
        grave = status >= MDL_SURROUNDINGS ? status : grave;
    }
    mdl_pool *pool = &run->ledger->pool;
    merging m = {run,
                 model,
                 axes,
                 axis_count,
                 MDL_NEW(pool, model->query_count, mdl_quantity),
                 MDL_NEW(pool, model->query_count, bool),
                 NULL};
    mdl_status status = m.quantities && m.answered ? MDL_OK : MDL_LIMIT;
    if (!status)
        survey(&m, pieces, count);
    for (size_t i = 0; good && i < count && !status; i++) {
        memset(m.answered, 0, model->query_count * sizeof *m.answered);
        status = add_rows(&m, i, &pieces[i].record);
        if (!status && pieces[i].failure)
            status = add_gaps(&m, i, &pieces[i]);
    }
    if (good && !status)
        status = add_facts(run, pieces, count, good);
    if (!status)
        status = grave ? grave : good && model->query_count ? MDL_OK : failure;
    share_time(run, pieces, count);
    /* The pieces have said why. */
    run->status = run->status ? run->status : status;
    return status;
}
