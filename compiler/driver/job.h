/* A model, and the command line that it is read under. */
#ifndef COMPILER_DRIVER_JOB_H
#define COMPILER_DRIVER_JOB_H

#include "command/options.h"
#include "compiler/check/check.h"
#include "compiler/driver/driver.h"
#include "compiler/prism/prism.h"

typedef struct job {
    unit unit;
    const char *path, *output, *properties;
    product product;
    words options; /* those of a solver, after a word for argv[0] */
    mdl_command command;
    const mdl_setting *swept; /* a value for each --sweep; NULL stands for the first of each */
    request request;          /* its settings are those of --set, and then one for each --sweep */
    translation translated;   /* of a PRISM model */
    model *model;
} job;

/* Reads and checks the model, and prints the messages. */
mdl_status load_model(job *j);

/* Once the model has been read: whether the sweep with this number is of a constant. */
static inline bool sweeps_constant(const job *j, uint32_t axis) {
    return j->request.settings && j->request.settings[j->command.options.setting_count + axis].names_constant;
}

/* The options less each --set and --sweep of a constant, which is compiled in, and then those of `extra`,
 * which ends in NULL or is NULL. */
char **solver_arguments(job *j, const char *const *extra);

/* Compiles the model that has been read, or finds it in the cache. */
mdl_status open_solver(job *j, recipe *r, int *descriptor);

/* Replaces this process, or else says why it cannot. */
mdl_status become_solver(int descriptor, char **arguments);

/* Runs a sweep of which some axis is a constant. `loaded` is the status of reading the model for the first
 * point. */
mdl_status sweep_constants(job *j, mdl_status loaded);

#endif
