/* Opening a study, and the size of a state. */
#include "truncate/study.h"

#include <string.h>

#include "core/query.h"

enum { DEFAULT_MOST_STATES = 2000000, BYTES_PER_STATE = 1200 };

static bool is_comparison(mdl_operator kind) {
    return kind == MDL_OP_COMPARE || kind == MDL_OP_MIN || kind == MDL_OP_MAX;
}

/* Marks the nodes below a comparison in the rules and the targets. */
static void mark_compared(const mdl_formulas *formulas, uint32_t query_count, bool *used, bool *compared) {
    for (uint32_t q = 0; q < query_count; q++)
        used[formulas->queries[q].target] = true;
    for (uint32_t t = 0; t < formulas->rule_count; t++) {
        const mdl_formula_rule *rule = &formulas->rules[t];
        used[rule->condition] = used[rule->rate] = true;
        for (uint32_t k = 0; k < rule->update_count; k++)
            used[formulas->updates[rule->first_update + k].value] = true;
    }
    for (uint32_t i = formulas->node_count; i-- > 1;) {
        const mdl_operation *node = &formulas->nodes[i];
        const bool passes = compared[i] && (node->kind == MDL_OP_ADD || node->kind == MDL_OP_SUBTRACT);
        for (uint32_t k = 0; used[i] && k < 3; k++) {
            used[node->operands[k]] = true;
            compared[node->operands[k]] |= passes || is_comparison(node->kind);
        }
    }
}

static mdl_status find_thresholds(mdl_study *study) {
    const size_t count = study->formulas->node_count;
    bool *marks = MDL_NEW(study->pool, 2 * count, bool);
    double *list = study->thresholds = MDL_NEW(study->pool, count, double);
    if (!marks || !list)
        return MDL_LIMIT;
    mark_compared(study->formulas, study->run->model->query_count, marks, marks + count);
    for (size_t i = 0; i < count; i++) {
        const double size = ceil(fabs(study->algebra.fixed[i]));
        if (!marks[count + i] || !(size < 0x1p32))
            continue;
        size_t at = study->threshold_count++;
        for (; at > 0 && list[at - 1] > size; at--)
            list[at] = list[at - 1];
        list[at] = size;
    }
    mdl_release(study->pool, marks);
    return MDL_OK;
}

static mdl_status read_epsilon(mdl_study *study) {
    const mdl_term *term = &study->formulas->epsilon;
    const mdl_status status = term->site ? mdl_number(study->run, term, &study->epsilon) : MDL_OK;
    if (status || !term->site || (study->epsilon > 0 && study->epsilon < 1))
        return status;
    return mdl_fail(
        study->run, MDL_BAD_MODEL, term->site,
        "\\epsilon is %g, but it must lie between 0 and 1\nIt is the probability that may be left out.",
        study->epsilon);
}

mdl_status mdl_study_open(mdl_pool *pool, mdl_study *study) {
    const mdl_model *model = pool->run->model;
    *study = (mdl_study){
        .run = pool->run, .pool = pool, .formulas = model->details, .width = model->variable_count};
    for (uint32_t i = 0; i < model->variable_count; i++)
        if (model->variables[i].unbounded)
            study->axis[study->size++] = i;
    const uint64_t affordable = mdl_memory_left(pool->run) / BYTES_PER_STATE;
    study->most_states = model->max_states ? model->max_states : DEFAULT_MOST_STATES;
    study->most_states = affordable < study->most_states ? affordable : study->most_states;
    study->symbols = MDL_NEW(pool, study->width, mdl_poly);
    study->numbers = MDL_NEW(pool, study->width, int64_t);
    mdl_status status = study->symbols && study->numbers ? read_epsilon(study) : MDL_LIMIT;
    status = status ? status : mdl_probe_open(pool, &study->probe);
    status = status ? status
                    : mdl_algebra_open(pool, study->formulas, model->variables, model->variable_count,
                                       &study->probe.frame, &study->algebra);
    status = status ? status : mdl_outcomes_open(pool, &study->algebra, &study->outcomes);
    status = status ? status : find_thresholds(study);
    status = status ? status : mdl_run_pilot(study);
    for (uint32_t i = 0; i < study->size; i++)
        study->scale[i] = fmax(1, ceil(study->pilot.mean[i] + study->pilot.spread[i]));
    return status;
}

static void take_findings(mdl_study *study, const mdl_study *from) {
    study->starts = from->starts;
    study->cells = from->cells;
    study->samples = from->samples;
    memcpy(study->certificates, from->certificates, sizeof study->certificates);
    study->instability = from->instability;
    study->runs_away = from->runs_away;
    study->return_distance = from->return_distance;
    study->probe.end = from->probe.end;
    study->outcomes.end = from->outcomes.end;
}

static mdl_status list_moves(mdl_study *study, mdl_points *points) {
    mdl_status status = MDL_OK;
    for (uint32_t k = 0; k < study->probe.count && !status; k++)
        status = mdl_points_add(study->pool, points, mdl_probe_next(&study->probe, k));
    return status;
}

/* A path may start in a state that would end it, so the states after its first move are starts too. */
mdl_status mdl_study_confine(mdl_study *study, const mdl_points *starts, uint32_t formula,
                             const mdl_term *end, mdl_study *saved) {
    mdl_study fresh = {.probe.end = end, .outcomes.end = formula};
    *saved = *study;
    mdl_status status = starts->count ? MDL_OK : mdl_probe_start(&study->probe);
    status = status || starts->count ? status : list_moves(study, &fresh.starts);
    for (size_t k = 0; k < starts->count && !status; k++)
        status = mdl_points_add(study->pool, &fresh.starts, starts->values + k * study->width);
    for (size_t k = fresh.starts.count; k-- > 0 && !status;) {
        bool valid;
        status = mdl_probe_moves(&study->probe, fresh.starts.values + k * study->width, &valid);
        status = status ? status : list_moves(study, &fresh.starts);
    }
    take_findings(study, &fresh);
    return status;
}

void mdl_study_release(mdl_study *study, const mdl_study *saved) {
    take_findings(study, saved);
}

double mdl_size_of(const mdl_study *study, const int64_t *values) {
    double size = 1;
    for (uint32_t i = 0; i < study->size; i++)
        size = fmax(size, (double)values[study->axis[i]] / study->scale[i]);
    return size;
}

double mdl_size_power(const mdl_study *study, const int64_t *values, uint32_t degree) {
    const double size = mdl_size_of(study, values);
    double power = 1;
    while (degree--)
        power *= size;
    return power;
}

const char *mdl_sampled_drift(const mdl_study *study) {
    return study->outcomes.cascades
               ? "the drift condition is not proved: it was checked on samples with variables up to 400"
               : "the drift condition is not proved: it was checked on samples with variables up to a "
                 "billion";
}

double mdl_last_threshold(const mdl_study *study) {
    return study->threshold_count ? study->thresholds[study->threshold_count - 1] : 0;
}

const char *mdl_direction_text(mdl_study *study, const int64_t *far) {
    int64_t largest = 0;
    uint32_t large[MDL_MAX_UNBOUNDED], count = 0;
    for (uint32_t i = 0; i < study->size; i++)
        largest = far[study->axis[i]] > largest ? far[study->axis[i]] : largest;
    for (uint32_t i = 0; i < study->size; i++)
        if (far[study->axis[i]] >= largest / 32)
            large[count++] = study->axis[i];
    const char *text = "as";
    for (uint32_t k = 0; text && k < count; k++) {
        const char *before = k == 0 ? "" : k + 1 < count ? "," : " and";
        const char *after = k + 1 < count ? "" : count > 1 ? " grow" : " grows";
        text = mdl_format(study->pool, "%s%s %s%s", text, before, study->run->model->variables[large[k]].name,
                          after);
    }
    return text;
}
