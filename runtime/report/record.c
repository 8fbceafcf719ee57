/* One walk over a record both writes and reads it, so the two cannot disagree. Every field is a 64-bit word
 * or a string after its length, and a hash of it all comes last. */
#include "report/record.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#define MAGIC "mdlc record 1"

typedef struct tape {
    FILE *out;      /* when writing */
    mdl_pool *pool; /* when reading */
    const char *at, *end;
    bool broken;
} tape;

static const char *take(tape *t, uint64_t bytes) {
    t->broken |= bytes > (uint64_t)(t->end - t->at);
    return t->broken ? NULL : (t->at += bytes) - bytes;
}

/* Each of these writes its argument and returns it, or else ignores it and returns what it reads. */

static uint64_t word(tape *t, uint64_t value) {
    if (t->out) {
        fwrite(&value, sizeof value, 1, t->out);
        return value;
    }
    const char *bytes = take(t, sizeof value);
    value = 0;
    if (bytes)
        memcpy(&value, bytes, sizeof value);
    return value;
}

static uint32_t below(tape *t, uint64_t value, uint64_t limit) {
    value = word(t, value);
    t->broken |= value >= limit;
    return t->broken ? 0 : (uint32_t)value;
}

static double real(tape *t, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = word(t, bits);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

static const char *maybe_text(tape *t, const char *text) {
    const uint64_t size = word(t, text ? strlen(text) + 1 : 0);
    if (!size)
        return NULL;
    if (t->out) {
        fwrite(text, size, 1, t->out);
        return text;
    }
    text = take(t, size);
    t->broken |= text && text[size - 1];
    return t->broken ? NULL : text;
}

static const char *text_of(tape *t, const char *text) {
    text = maybe_text(t, text);
    return text ? text : "";
}

/* The items to walk over: a scratch copy when writing, and zeros when reading. */
static void *list(tape *t, const void *items, uint32_t *count, size_t size) {
    *count = below(t, *count, t->out ? UINT32_MAX : (uint64_t)(t->end - t->at) / sizeof(uint64_t) + 1);
    void *copy = t->broken ? NULL : mdl_allocate(t->pool, *count, size);
    t->broken |= !copy;
    if (!copy)
        *count = 0;
    else if (t->out && *count)
        memcpy(copy, items, *count * size);
    return copy;
}

static mdl_fact walk_fact(tape *t, mdl_fact fact) {
    fact.key = maybe_text(t, fact.key);
    fact.value = real(t, fact.value);
    return fact;
}

static void walk_model(tape *t, mdl_model *model) {
    model->kind = text_of(t, model->kind);
    mdl_variable *variables = list(t, model->variables, &model->variable_count, sizeof *variables);
    for (uint32_t v = 0; v < model->variable_count; v++)
        variables[v].name = text_of(t, variables[v].name);
    mdl_query *queries = list(t, model->queries, &model->query_count, sizeof *queries);
    for (uint32_t q = 0; q < model->query_count; q++)
        queries[q].name = text_of(t, queries[q].name);
    model->variables = variables;
    model->queries = t->out ? model->queries : queries;
}

/* Neighbouring rows mostly share their point. */
static const mdl_grid_point *walk_point(tape *t, const mdl_model *model, const mdl_grid_point *point,
                                        const mdl_grid_point *previous) {
    if (word(t, point == previous))
        return previous;
    mdl_grid_point *copy = MDL_NEW(t->pool, 1, mdl_grid_point);
    t->broken |= !copy;
    if (!copy)
        return NULL;
    *copy = point ? *point : (mdl_grid_point){NULL, 0, model->variables, model->variable_count};
    mdl_setting *settings = list(t, copy->settings, &copy->setting_count, sizeof *settings);
    for (uint32_t i = 0; i < copy->setting_count; i++) {
        settings[i].name = text_of(t, settings[i].name);
        settings[i].value = real(t, settings[i].value);
    }
    copy->settings = settings;
    return t->out ? point : copy;
}

static const int64_t *walk_state(tape *t, const mdl_model *model, const int64_t *state) {
    if (!word(t, state != NULL))
        return NULL;
    int64_t *values = t->out ? NULL : MDL_NEW(t->pool, model->variable_count, int64_t);
    t->broken |= !state && !values;
    for (uint32_t v = 0; v < model->variable_count; v++) {
        const uint64_t value = word(t, state ? (uint64_t)state[v] : 0);
        if (values)
            values[v] = (int64_t)value;
    }
    return values;
}

static void walk_row(tape *t, const mdl_model *model, mdl_row *row, const mdl_grid_point *previous) {
    row->query =
        model->queries + below(t, t->out ? (uint64_t)(row->query - model->queries) : 0, model->query_count);
    row->quantity = (mdl_quantity)below(t, row->quantity, MDL_QUANTILE + 1);
    row->error_kind = (mdl_error_kind)below(t, row->error_kind, MDL_STATISTICAL + 1);
    row->has_at = word(t, row->has_at);
    row->missed = word(t, row->missed);
    row->at = real(t, row->at);
    row->value = real(t, row->value);
    row->error = real(t, row->error);
    row->method = maybe_text(t, row->method);
    row->repeats = maybe_text(t, row->repeats);
    row->message = row->missed ? text_of(t, row->message) : maybe_text(t, row->message);
    row->wrt = maybe_text(t, row->wrt);
    for (size_t i = 0; i < MDL_ROW_FACTS; i++)
        row->facts[i] = walk_fact(t, row->facts[i]);
    row->state = walk_state(t, model, row->state);
    row->point = walk_point(t, model, row->point, previous);
}

static void walk_results(tape *t, const mdl_model *model, mdl_results *results) {
    results->status = (mdl_status)below(t, results->status, MDL_BUG + 1);
    results->generate_seconds = real(t, results->generate_seconds);
    results->solve_seconds = real(t, results->solve_seconds);
    results->peak_memory = word(t, results->peak_memory);
    uint32_t fact_count = (uint32_t)results->fact_count, row_count = (uint32_t)results->row_count;
    mdl_fact *facts = list(t, results->facts, &fact_count, sizeof *facts);
    for (uint32_t i = 0; i < fact_count; i++) {
        facts[i] = walk_fact(t, facts[i]);
        t->broken |= !facts[i].key;
    }
    mdl_row *rows = list(t, results->rows, &row_count, sizeof *rows);
    for (uint32_t i = 0; i < row_count && !t->broken; i++)
        walk_row(t, model, &rows[i], i ? rows[i - 1].point : NULL);
    results->facts = facts;
    results->fact_count = fact_count;
    results->rows = rows;
    results->row_count = row_count;
}

static void walk(tape *t, mdl_record *record) {
    t->broken |= strcmp(text_of(t, MAGIC), MAGIC) != 0;
    walk_model(t, &record->model);
    walk_results(t, &record->model, &record->results);
    uint32_t count = (uint32_t)record->remark_count;
    mdl_remark *remarks = list(t, record->remarks, &count, sizeof *remarks);
    for (uint32_t i = 0; i < count; i++) {
        remarks[i].severity = (mdl_severity)below(t, remarks[i].severity, MDL_ERROR + 1);
        remarks[i].site = below(t, remarks[i].site, UINT32_MAX);
        remarks[i].text = text_of(t, remarks[i].text);
    }
    record->remarks = remarks;
    record->remark_count = count;
}

char *mdl_encode_record(const mdl_model *model, const mdl_results *results, const mdl_remark *remarks,
                        size_t remark_count, size_t *length) {
    char *bytes = NULL;
    mdl_run unlimited = {.options.max_memory = UINT64_MAX};
    mdl_pool pool = mdl_pool_open(&unlimited);
    tape t = {.out = open_memstream(&bytes, length), .pool = &pool};
    if (!t.out)
        return NULL;
    walk(&t, &(mdl_record){*model, *results, remarks, remark_count});
    mdl_pool_close(&pool);
    if (fflush(t.out) == 0)
        word(&t, XXH3_64bits(bytes, *length));
    t.broken |= ferror(t.out) != 0;
    if (fclose(t.out) == 0 && !t.broken)
        return bytes;
    free(bytes);
    return NULL;
}

bool mdl_decode_record(mdl_pool *pool, const char *bytes, size_t length, mdl_record *record) {
    *record = (mdl_record){0};
    if (length < sizeof(uint64_t))
        return false;
    const size_t body = length - sizeof(uint64_t);
    const uint64_t hash = XXH3_64bits(bytes, body);
    char *copy = memcmp(&hash, bytes + body, sizeof hash) == 0 ? MDL_NEW(pool, body, char) : NULL;
    if (!copy)
        return false;
    tape t = {.pool = pool, .at = memcpy(copy, bytes, body), .end = copy + body};
    walk(&t, record);
    return !t.broken && t.at == t.end;
}

char *mdl_read_all(FILE *stream, size_t *length) {
    char *bytes = NULL, block[16384];
    FILE *copy = open_memstream(&bytes, length);
    if (!copy)
        return NULL;
    for (size_t count = 1; count > 0 && !feof(stream) && !ferror(stream);) {
        count = fread(block, 1, sizeof block, stream);
        fwrite(block, 1, count, copy);
    }
    const bool whole = !ferror(stream) && !ferror(copy);
    if (fclose(copy) == 0 && whole)
        return bytes;
    free(bytes);
    return NULL;
}

void mdl_write_record(FILE *stream, const mdl_model *model, const mdl_results *results) {
    size_t length;
    char *bytes = mdl_encode_record(model, results, NULL, 0, &length);
    if (bytes)
        fwrite(bytes, 1, length, stream);
    free(bytes);
}
