/* A file holds one record, and appears whole or not at all. */
#include "study/checkpoint.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/files.h"
#include "core/memo.h"
#include "report/record.h"

/* Of the key, which must not otherwise change between releases. A release that corrects results raises the
 * edition of the fingerprint. */
enum { KEY_FORMAT = 1 };

static uint64_t with_text(uint64_t key, const char *text) {
    return mdl_memo_key(key, text, text ? strlen(text) + 1 : 0);
}

char *mdl_record_path(const mdl_model *model, const mdl_options *options) {
    uint64_t key = with_text(KEY_FORMAT, model->fingerprint);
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

char *mdl_recall_record(const char *path, size_t *length) {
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

int mdl_keep_record(const char *path, const char *bytes, size_t length) {
    mdl_output file;
    const int error = mdl_output_open(&file, path);
    if (error)
        return error;
    fwrite(bytes, 1, length, file.stream);
    return mdl_output_commit(&file);
}
