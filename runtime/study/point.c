/* A point of the grid becomes settings, and its outcome a record, which a checkpoint keeps in a file of its
 * own. */
#include "study/point.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/files.h"
#include "report/record.h"
#include "study/study.h"

enum { MOST_REMARKS = 200 };

size_t mdl_grid_size(const mdl_axis *axes, uint32_t count) {
    size_t size = 1;
    for (uint32_t a = 0; a < count && size; a++)
        size = axes[a].count > MDL_MAX_POINTS / size ? 0 : size * axes[a].count;
    return size;
}

void mdl_grid_settings(const mdl_axis *axes, uint32_t count, size_t index, mdl_setting *settings) {
    for (uint32_t a = count; a-- > 0; index /= axes[a].count)
        settings[a] = (mdl_setting){axes[a].name, axes[a].values[index % axes[a].count]};
}

typedef struct transcript {
    mdl_remark remarks[MOST_REMARKS];
    size_t count;
} transcript;

/* Half of the room is kept for what is more than a detail. */
static void take_down(void *listener, mdl_severity severity, mdl_site site, const char *text) {
    transcript *heard = listener;
    char *copy =
        heard->count < (severity == MDL_DETAIL ? MOST_REMARKS / 2 : MOST_REMARKS) ? strdup(text) : NULL;
    if (copy)
        heard->remarks[heard->count++] = (mdl_remark){severity, site, copy};
}

static uint64_t with_text(uint64_t key, const char *text) {
    return mdl_memo_key(key, text, text ? strlen(text) + 1 : 0);
}

/* The name is a hash of all that the results depend on. NULL without memory. */
static char *checkpoint_path(const mdl_model *model, const mdl_options *options) {
    uint64_t key = with_text(with_text(0, MDL_VERSION), model->fingerprint);
    const uint64_t choices[] = {options->certify, options->methods, options->seed, options->setting_count};
    key = mdl_memo_key(key, choices, sizeof choices);
    key = mdl_memo_key(key, &options->precision, sizeof options->precision);
    for (uint32_t i = 0; i < options->setting_count; i++)
        key = mdl_memo_key(with_text(key, options->settings[i].name), &options->settings[i].value,
                           sizeof(double));
    for (uint32_t i = 0; i < options->sensitivity_count; i++)
        key = with_text(key, options->sensitivities[i]);
    char *path;
    return asprintf(&path, "%s/point-%016" PRIx64 ".record", options->checkpoint, key) < 0 ? NULL : path;
}

/* A file that is damaged, or of another version, counts as absent. */
static char *recall(const char *path, size_t *length) {
    FILE *file = fopen(path, "rbe");
    char *bytes = file ? mdl_read_all(file, length) : NULL;
    if (file)
        fclose(file);
    mdl_run unlimited = {.options.max_memory = UINT64_MAX};
    mdl_pool pool = mdl_pool_open(&unlimited);
    mdl_record record;
    if (bytes && !mdl_decode_record(&pool, bytes, *length, &record)) {
        free(bytes);
        bytes = NULL;
    }
    mdl_pool_close(&pool);
    return bytes;
}

static int keep(const char *path, const char *bytes, size_t length) {
    mdl_output file;
    const int error = mdl_output_open(&file, path);
    if (error)
        return error;
    fwrite(bytes, 1, length, file.stream);
    return mdl_output_commit(&file);
}

static char *solve_and_keep(const mdl_model *model, mdl_options options, const char *path, mdl_memo *memo,
                            size_t *length) {
    transcript heard = {0};
    options.on_message = take_down;
    options.listener = &heard;
    mdl_results results;
    const mdl_status status = mdl_solve_with_derivatives(model, &options, memo, &results);
    char *bytes = mdl_encode_record(model, &results, heard.remarks, heard.count, length);
    const int error =
        bytes && path && (status == MDL_OK || status == MDL_MISSED) ? keep(path, bytes, *length) : 0;
    if (error) {
        char why[512];
        snprintf(why, sizeof why, "cannot write to the checkpoint %s: %s", options.checkpoint,
                 strerror(error));
        take_down(&heard, MDL_ERROR, 0, why);
        results.status = MDL_SURROUNDINGS;
        free(bytes);
        bytes = mdl_encode_record(model, &results, heard.remarks, heard.count, length);
    }
    mdl_results_release(&results);
    for (size_t i = 0; i < heard.count; i++)
        free((char *)heard.remarks[i].text);
    return bytes;
}

char *mdl_solve_point(const mdl_model *model, const mdl_options *options, size_t index, mdl_memo *memo,
                      size_t *length) {
    mdl_options own = *options;
    own.setting_count += options->sweep_count;
    mdl_setting *settings = calloc(own.setting_count, sizeof *settings);
    if (!settings)
        return NULL;
    for (uint32_t i = 0; i < options->setting_count; i++)
        settings[i] = options->settings[i];
    mdl_grid_settings(options->sweeps, options->sweep_count, index, settings + options->setting_count);
    own.settings = settings;
    own.cluster = NULL;
    own.on_progress = NULL;

    char *path = own.checkpoint ? checkpoint_path(model, &own) : NULL;
    char *bytes = path ? recall(path, length) : NULL;
    if (!bytes && (path || !own.checkpoint)) {
        mdl_model explained_once = *model;
        explained_once.explain_text = index ? NULL : model->explain_text;
        bytes = solve_and_keep(&explained_once, own, path, memo, length);
    }
    free(path);
    free(settings);
    return bytes;
}
