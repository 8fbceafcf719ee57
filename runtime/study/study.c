/* mdl_solve, and the sweep. The first point is solved alone, to learn how many fit in memory side by side. A
 * point that reaches a limit within a share of the memory is tried once more with all of it. */
#include "study/study.h"

#include <math.h>
#include <string.h>

#include "core/files.h"
#include "core/ledger.h"
#include "core/machine.h"
#include "explore/states.h"
#include "report/report.h"
#include "study/lanes.h"
#include "study/merge.h"

/* Beyond this many, the errors of failed points are left to their rows. */
enum { ERRORS_SHOWN = 3 };

typedef struct sweeping {
    mdl_run *run;
    mdl_pool pool;
    mdl_sweep_piece *pieces;
    mdl_setting *settings;
    size_t *indices, count;
    size_t failures;
    bool last_try;
    mdl_store said; /* hashes of the messages so far */
    uint64_t peak;
} sweeping;

/* What several points say alike is said once. */
static mdl_status pass_on(sweeping *s, size_t index, const mdl_remark *remark) {
    const mdl_options *options = &s->run->options;
    const uint64_t hash = mdl_memo_key(remark->site, remark->text, strlen(remark->text));
    const uint32_t known = s->said.count;
    uint32_t number;
    if (mdl_store_add(&s->said, &hash, 1, &number))
        return MDL_LIMIT;
    char buffer[512];
    mdl_text point = mdl_text_in(buffer, sizeof buffer);
    mdl_grid_settings(options->sweeps, options->sweep_count, index, s->settings);
    mdl_append_settings(&point, s->settings, options->sweep_count);
    if (number == known)
        mdl_say(s->run, remark->severity, remark->site, "with %s: %s", buffer, remark->text);
    return MDL_OK;
}

static mdl_status deliver(void *context, size_t index, const char *bytes, size_t length) {
    sweeping *s = context;
    mdl_run *run = s->run;
    mdl_sweep_piece *piece = &s->pieces[index];
    mdl_record record;
    if (!bytes || !mdl_decode_record(&run->ledger->pool, bytes, length, &record))
        return run->status ? run->status
                           : mdl_fail(run, MDL_LIMIT, 0, "out of memory for the results of a sweep");
    const mdl_status outcome = record.results.status;
    s->peak = record.results.peak_memory > s->peak ? record.results.peak_memory : s->peak;
    if (outcome == MDL_LIMIT && (!s->last_try || run->status))
        return MDL_OK;
    *piece = (mdl_sweep_piece){true, record,
                               outcome == MDL_OK || outcome == MDL_MISSED ? NULL : "this point failed"};
    const bool silent = piece->failure && ++s->failures > ERRORS_SHOWN;
    mdl_status status = MDL_OK;
    for (size_t i = record.remark_count; piece->failure && i-- > 0;)
        if (record.remarks[i].severity == MDL_ERROR)
            piece->failure = mdl_format(&run->ledger->pool, "%.*s",
                                        (int)strcspn(record.remarks[i].text, "\n"), record.remarks[i].text);
    for (size_t i = 0; i < record.remark_count && !silent && !status; i++)
        status = pass_on(s, index, &record.remarks[i]);
    return status ? status : run->status;
}

static mdl_status solve_untried(sweeping *s, size_t most, mdl_errand errand) {
    errand.indices = s->indices;
    for (size_t i = 0; i < s->count && errand.count < most; i++)
        if (!s->pieces[i].tried)
            s->indices[errand.count++] = i;
    errand.threads = errand.threads < errand.count ? errand.threads : (uint32_t)errand.count;
    return errand.count ? mdl_run_errand(&errand) : MDL_OK;
}

static mdl_status solve_all(sweeping *s) {
    mdl_run *run = s->run;
    const uint32_t threads = run->options.threads;
    mdl_errand errand = {.run = run,
                         .threads = 1,
                         .deliver = deliver,
                         .context = s,
                         .memo = mdl_memo_open(mdl_memory_left(run) / MDL_MEMO_SHARE / threads)};
    mdl_status status = solve_untried(s, 1, errand);
    const uint64_t fitting = mdl_memory_left(run) / (2 * s->peak + 1);
    errand.threads = fitting < 1 ? 1 : fitting < threads ? (uint32_t)fitting : threads;
    errand.use_ranks = true;
    if (!status)
        status = solve_untried(s, s->count, errand);
    mdl_memo_close(errand.memo);
    s->last_try = true;
    return status ? status
                  : solve_untried(s, s->count,
                                  (mdl_errand){.run = run, .threads = 1, .deliver = deliver, .context = s});
}

static mdl_status check_study(mdl_run *run) {
    const mdl_options *options = &run->options;
    mdl_status status = MDL_OK;
    for (uint32_t a = 0, index; a < options->sweep_count && !status; a++)
        status = mdl_find_parameter(run, options->sweeps[a].name, &index);
    for (uint32_t i = 0; i < options->sensitivity_count && !status; i++)
        status = mdl_check_sensitivity(run, options->sensitivities[i], &(uint32_t){0});
    if (status)
        return status;
    if (!mdl_grid_size(options->sweeps, options->sweep_count))
        return mdl_fail(run, MDL_BAD_USAGE, 0, "a sweep has from 1 to %d points", MDL_MAX_POINTS);
    if (options->export_count)
        return mdl_fail(run, MDL_BAD_USAGE, 0,
                        "--export writes one solution, so it cannot be used with --sweep");
    const int error = options->checkpoint ? mdl_make_folder(options->checkpoint) : 0;
    return error ? mdl_fail(run, MDL_SURROUNDINGS, 0, "cannot make the checkpoint %s: %s",
                            options->checkpoint, strerror(error))
                 : MDL_OK;
}

static mdl_status sweep(mdl_run *run) {
    const mdl_options *options = &run->options;
    sweeping s = {.run = run,
                  .pool = mdl_pool_open(run),
                  .count = mdl_grid_size(options->sweeps, options->sweep_count)};
    s.pieces = MDL_NEW(&s.pool, s.count, mdl_sweep_piece);
    s.indices = MDL_NEW(&s.pool, s.count, size_t);
    s.settings = MDL_NEW(&s.pool, options->sweep_count, mdl_setting);
    mdl_status status = s.pieces && s.indices && s.settings ? mdl_store_open(&s.pool, 1, &s.said) : MDL_LIMIT;
    /* The model's limit on time is for each point. */
    run->processor_began = INFINITY;
    if (!status) {
        status = solve_all(&s);
        const mdl_status merged =
            mdl_merge_pieces(run, run->model, options->sweeps, options->sweep_count, s.pieces);
        status = status ? status : merged;
    }
    run->peak_memory += s.peak;
    mdl_pool_close(&s.pool);
    return status;
}

mdl_status mdl_solve(const mdl_model *model, const mdl_options *options, mdl_results *results) {
    mdl_options own = options ? *options : (mdl_options){0};
    if (!own.sweep_count && !own.sensitivity_count)
        return mdl_solve_once(model, &own, NULL, results);
    if (!own.sweep_count) {
        const uint64_t memory = own.max_memory ? own.max_memory : mdl_machine_memory("");
        mdl_memo *memo = mdl_memo_open(memory / MDL_MEMO_SHARE);
        own.max_memory = memory - memory / MDL_MEMO_SHARE;
        const mdl_status status = mdl_solve_with_derivatives(model, &own, memo, results);
        mdl_memo_close(memo);
        return status;
    }
    mdl_run run;
    mdl_status status = mdl_run_open(&run, model, &own);
    if (!status)
        status = check_study(&run);
    return mdl_conclude(&run, status ? status : sweep(&run), results);
}
