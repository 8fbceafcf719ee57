/* Opening a run, and its messages, progress and limits. */
#include "core/run.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/ledger.h"
#include "core/machine.h"
#include "core/query.h"
#include "core/spelling.h"

#define PROGRESS_SECONDS 0.1

static double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double mdl_now(void) {
    return seconds_on(CLOCK_MONOTONIC);
}

/* Not through a pool: a message must get out when the limit on memory is what it is about. */
MDL_PRINTF(4, 0)
static void send(mdl_run *run, mdl_severity severity, mdl_site site, const char *format, va_list arguments) {
    if (!run->options.on_message)
        return;
    char *text;
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    run->options.on_message(run->options.listener, severity, site, text ? text : "out of memory");
    free(text);
}

mdl_status mdl_fail(mdl_run *run, mdl_status status, mdl_site site, const char *format, ...) {
    mdl_status expected = MDL_OK;
    __atomic_compare_exchange_n(&run->status, &expected, status, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    va_list arguments;
    va_start(arguments, format);
    send(run, MDL_ERROR, site, format, arguments);
    va_end(arguments);
    return status;
}

void mdl_say(mdl_run *run, mdl_severity severity, mdl_site site, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    send(run, severity, site, format, arguments);
    va_end(arguments);
}

static bool out_of_time(const mdl_run *run) {
    return run->model && run->model->max_seconds > 0 &&
           seconds_on(CLOCK_PROCESS_CPUTIME_ID) - run->processor_began > run->model->max_seconds;
}

mdl_status mdl_progress(mdl_run *run, double done, const char *format, ...) {
    const bool stopped = run->options.stop && *run->options.stop;
    if (__atomic_load_n(&run->status, __ATOMIC_RELAXED) == MDL_LIMIT)
        return MDL_LIMIT;
    if (!pthread_equal(pthread_self(), run->caller))
        return MDL_OK;
    const double now = mdl_now();
    if (!stopped && now - run->last_progress < PROGRESS_SECONDS)
        return MDL_OK;
    run->last_progress = now;

    char text[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (stopped)
        return mdl_fail(run, MDL_LIMIT, 0, "interrupted (%s)", text);
    if (out_of_time(run))
        return mdl_fail(run, MDL_LIMIT, run->model->generation_site,
                        "the time limit of %g seconds was reached (%s)\nraise or remove \\maxcputime",
                        run->model->max_seconds, text);
    if (run->options.on_progress)
        run->options.on_progress(run->options.listener, text, done);
    return MDL_OK;
}

const char *mdl_take_export(mdl_run *run, const char *format) {
    const size_t length = strlen(format);
    for (uint32_t i = 0; i < run->options.export_count; i++) {
        const char *request = run->options.exports[i];
        if (strncmp(request, format, length) == 0 && request[length] == ':') {
            run->ledger->exports_taken |= UINT64_C(1) << i;
            return request + length + 1;
        }
    }
    return NULL;
}

mdl_status mdl_find_parameter(mdl_run *run, const char *name, uint32_t *index) {
    const mdl_model *model = run->model;
    size_t best = SIZE_MAX;
    const char *nearest = NULL;
    for (uint32_t i = 0; i < model->parameter_count; i++) {
        *index = i;
        if (strcmp(model->parameters[i].name, name) == 0)
            return MDL_OK;
        if (mdl_closer(name, model->parameters[i].name, &best))
            nearest = model->parameters[i].name;
    }
    for (uint32_t i = 0; i < model->constant_count; i++) {
        if (strcmp(model->constants[i], name) == 0)
            return mdl_fail(run, MDL_BAD_USAGE, 0,
                            "'%s' is a constant, and a built solver can set parameters only\n"
                            "give the option to `mdlc run`, or declare it with \\parameter",
                            name);
        if (mdl_closer(name, model->constants[i], &best))
            nearest = model->constants[i];
    }
    return mdl_fail(run, MDL_BAD_USAGE, 0, "the model has no parameter or constant '%s'%s%s%s", name,
                    nearest ? "\ndid you mean '" : "", nearest ? nearest : "", nearest ? "'?" : "");
}

static mdl_status check_setting(mdl_run *run, const mdl_setting *setting) {
    if (!isfinite(setting->value))
        return mdl_fail(run, MDL_BAD_USAGE, 0, "'%s' must be set to a finite number", setting->name);
    uint32_t index;
    return mdl_find_parameter(run, setting->name, &index);
}

/* The last setting of a name wins. */
static mdl_status set_parameter(mdl_run *run, const mdl_parameter *parameter, double *value) {
    for (uint32_t i = run->options.setting_count; i-- > 0;) {
        if (strcmp(run->options.settings[i].name, parameter->name) == 0) {
            *value = run->options.settings[i].value;
            return MDL_OK;
        }
    }
    return mdl_number(run, &parameter->fallback, value);
}

static mdl_status set_parameters(mdl_run *run) {
    const mdl_model *model = run->model;
    run->parameters = MDL_NEW(&run->ledger->pool, model->parameter_count, double);
    mdl_status status = run->parameters ? MDL_OK : MDL_LIMIT;
    for (uint32_t i = 0; i < run->options.setting_count && !status; i++)
        status = check_setting(run, &run->options.settings[i]);
    for (uint32_t i = 0; i < model->parameter_count && !status; i++)
        status = set_parameter(run, &model->parameters[i], &run->parameters[i]);
    return status;
}

mdl_status mdl_run_open(mdl_run *run, const mdl_model *model, const mdl_options *options) {
    *run = (mdl_run){.model = model, .caller = pthread_self()};
    if (options)
        run->options = *options;
    if (!run->options.threads)
        run->options.threads = mdl_machine_threads("");
    run->options.threads = mdl_threads_with_room(run->options.threads);
    if (!run->options.max_memory)
        run->options.max_memory = mdl_machine_memory("");
    run->began = run->last_progress = mdl_now();
    run->processor_began = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    run->ledger = calloc(1, sizeof *run->ledger);
    if (!run->ledger)
        return mdl_fail(run, MDL_LIMIT, 0, "out of memory");
    run->ledger->pool = mdl_pool_open(run);
    if (run->options.export_count > MDL_MAX_EXPORTS)
        return mdl_fail(run, MDL_BAD_USAGE, 0, "more than %d exports were asked for", MDL_MAX_EXPORTS);
    if (!model)
        return MDL_OK;
    const mdl_status status = model->load_natives ? model->load_natives(run) : MDL_OK;
    return status ? status : set_parameters(run);
}

void mdl_run_close(mdl_run *run) {
    mdl_report_memory(run);
    if (run->ledger)
        run->ledger->pool.run = run;
    mdl_ledger_close(run->ledger);
    run->ledger = NULL;
    run->parameters = NULL;
}
