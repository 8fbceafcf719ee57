/* One task on one product, by the most accurate route that its clocks allow. */
#ifndef MDL_GSMP_ANALYSE_H
#define MDL_GSMP_ANALYSE_H

#include "gsmp/product.h"

#define MDL_SIMULATION_ADVICE "use --method simulate"

/* `sheet` is a copy of the task's blank one. The work, in rough
 * nanoseconds, is taken from *effort; so the result does not depend on the machine's load. */
mdl_status mdl_analyse(mdl_run *run, const mdl_product *product, const mdl_task *task, double tolerance,
                       double *effort, mdl_sheet *sheet);

/* The same on ever finer lattices. */
mdl_status mdl_refine_ticks(mdl_run *run, const mdl_product *product, const mdl_task *task, double tolerance,
                            double *effort, mdl_sheet *sheet);

/* Of a task that involves no time. */
struct mdl_embedded;
mdl_status mdl_fill_timeless(mdl_run *run, const struct mdl_embedded *chain, const mdl_task *task,
                             double tolerance, mdl_sheet *sheet);

/* Marks all lines as having no value, for this reason. */
void mdl_sheet_refuse(mdl_sheet *sheet, const char *trouble);

#endif
