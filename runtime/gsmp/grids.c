/* Solves the renewal equations on ever finer grids, and takes the error from the last three.
 *
 * Where every atom and every edge of a density lies between two cells, so do all jumps and kinks of a curve,
 * and the error falls as the eighth power of the width, or faster. Otherwise, and beside a pole of a density,
 * it falls slowly in the cells that hold one. Nothing is extrapolated.
 */
#include "gsmp/analyse.h"
#include "gsmp/pace.h"
#include "gsmp/renewal.h"
#include "gsmp/spacing.h"

enum { MOST_LEVELS = 48, KEPT = 3, THOROUGH_LEVELS = 6 };

/* A cell is at most this many mean steps of uniformization, or narrowest features of a law, wide. */
#define MOST_STEPS 4.0
#define MOST_FEATURES 4.0

/* In rough nanoseconds: what is worth spending on further digits. */
#define SPARE_EFFORT 2e7
#define SPARE_SHARE 1e-4

typedef struct refiner {
    mdl_run *run;
    mdl_grid_plan plan;
    double tolerance, effort;
    bool thorough;        /* so many grids were solved that no lattice is likely to do better */
    double aligned_until; /* the spacing at hand is ragged for any later time */
    mdl_sheet best, latest;
    mdl_estimate (*results)[KEPT]; /* for each line, the finest first */
} refiner;

static double distance(mdl_estimate one, mdl_estimate other) {
    return one.value == other.value ? 0 : fabs(one.value - other.value);
}

/* Two grids may agree by chance, so the step before counts too; and steps that hardly shrink have many more
 * to come. */
static double error_left(const mdl_estimate *results, bool ragged) {
    const double step = distance(results[0], results[1]), before = distance(results[1], results[2]);
    if (isnan(step) || isnan(before))
        return INFINITY;
    const bool slow = step > before / 4 && step > results[0].error;
    const double steps_left = !slow ? 2 : step < before / 2 ? 4 : step < 0.9 * before ? 12 : 40;
    return results[0].error + steps_left * fmax(step, before / (ragged ? 2 : 16));
}

static void take_lines(refiner *self) {
    for (size_t i = 0; i < self->best.count; i++) {
        mdl_line line = self->latest.lines[i];
        mdl_estimate *results = self->results[i];
        if (isnan(line.number.value))
            continue;
        results[2] = results[1];
        results[1] = results[0];
        results[0] = line.number;
        line.number.error = error_left(results, self->plan.ragged);
        /* Rounding grows with the number of cells, so a coarser result stands unless this one speaks against
         * it. */
        const mdl_estimate old = self->best.lines[i].number;
        if (!(old.error < line.number.error && distance(old, results[0]) <= old.error + results[0].error) &&
            (isfinite(line.number.error) || !self->best.lines[i].settled))
            self->best.lines[i] = line;
    }
}

/* The mass that may be dropped follows the least result that is still open. */
static void choose_negligible(refiner *self, double horizon) {
    const double cells = isfinite(horizon) ? horizon / self->plan.width + 1 : 1e4;
    double scale = 1;
    for (const mdl_line *line = self->best.lines; line < self->best.lines + self->best.count; line++)
        if (!line->settled && !isnan(line->number.value))
            scale = fmin(scale, line->quantity == MDL_QUANTILE ? line->at : line->scale);
    const double wanted = 1e-6 * self->tolerance * scale / cells;
    self->plan.negligible = fmax(fmin(wanted, fmax(self->plan.negligible / 30, 1e-20 * wanted)), 1e-270);
}

/* Sets *cost, which is above the limit if the grid was given up. */
static mdl_status add_level(refiner *self, double width, double limit, double *cost) {
    const mdl_task *task = self->plan.task;
    const double horizon = mdl_sheet_horizon(task, &self->best);
    mdl_pool scratch = mdl_pool_open(self->run);
    mdl_tracer tracer;
    double left = limit;
    self->plan.width = width;
    self->plan.ragged = horizon > self->aligned_until;
    choose_negligible(self, horizon);
    mdl_sheet_clear(task, &self->best, &self->latest);
    mdl_status status = mdl_trace_grid(&scratch, &self->plan, &left, &tracer);
    if (!status)
        status = mdl_fill_curves(self->run, &tracer, task, self->plan.tolerance * 1e2, &self->latest);
    mdl_pool_close(&scratch);
    *cost = limit - left;
    self->effort -= *cost;
    if (status || left < 0)
        return status;
    mdl_say(self->run, MDL_DETAIL, 0, "subordinated chains: cells of %g give %.15g, for a work of %.2g",
            width, self->latest.lines[self->latest.count - 1].number.value, *cost);
    take_lines(self);
    return MDL_OK;
}

/* After a grid was given up: counts the lines that it did not come to as done, and returns whether it came to
 * any. */
static bool leave_unreached(refiner *self) {
    bool any = false;
    for (size_t i = 0; i < self->best.count; i++) {
        const bool reached = !isnan(self->latest.lines[i].number.value);
        any |= reached && !self->best.lines[i].settled;
        if (!reached && !self->best.lines[i].settled)
            self->best.lines[i].number = MDL_NO_SUCH_NUMBER;
    }
    mdl_sheet_shortfall(self->plan.task, self->tolerance, &self->best);
    return any;
}

/* For the lines that are still open. Its cells are as wide as the last, or up to `narrowing` times narrower.
 */
static mdl_spacing spacing_for(const refiner *self, const mdl_sheet *sheet, double narrowing) {
    const double width = self->plan.width;
    const double horizon =
        self->plan.starts->past ? INFINITY : mdl_sheet_horizon(self->plan.task, sheet) + width;
    return mdl_grid_spacing(self->plan.all->product, width, width / narrowing * (1 - 1e-9), horizon);
}

/* A ragged spacing is given up once one that is not would cost no more. */
static mdl_status follow_spacing(refiner *self, const mdl_spacing *spacing, mdl_sheet *sheet) {
    const mdl_task *task = self->plan.task;
    for (size_t i = 0; i < sheet->count; i++) {
        self->best.lines[i] = sheet->lines[i].settled ? sheet->lines[i] : task->blank.lines[i];
        self->results[i][0] = self->results[i][1] = (mdl_estimate){NAN, INFINITY};
    }
    self->aligned_until = spacing->ragged ? -1 : mdl_sheet_horizon(task, sheet);
    self->plan.negligible = 1;
    mdl_pace pace = {.most_growth = 2.3, .least_gain = 1.1};
    double limit = self->effort / 14, cost;
    mdl_status status = MDL_OK;
    for (uint64_t parts = spacing->parts; pace.levels < MOST_LEVELS; parts = mdl_more_parts(parts)) {
        status = add_level(self, spacing->unit / (double)parts, limit, &cost);
        if (!status && cost > limit && !pace.levels && leave_unreached(self))
            status = add_level(self, spacing->unit / (double)parts, limit, &cost);
        if (status || cost > limit)
            break;
        mdl_pace_add(&pace, cost, mdl_sheet_shortfall(task, self->tolerance, &self->best));
        const double spare = fmax(self->tolerance * SPARE_SHARE, fmin(self->tolerance, 1e-10));
        if (pace.spent + mdl_next_cost(&pace) < SPARE_EFFORT
                ? mdl_sheet_shortfall(task, spare, &self->best) <= 1
                : pace.shortfalls[0] <= 1 || !mdl_is_worth_refining(&pace, self->effort))
            break;
        if (spacing->ragged && pace.levels > KEPT && pace.shortfalls[0] > 1 &&
            !spacing_for(self, &self->best, 1).ragged)
            break;
        limit = mdl_next_limit(&pace, self->effort);
    }
    self->thorough |= pace.levels >= THOROUGH_LEVELS;
    for (size_t i = 0; i < sheet->count; i++)
        if (isnan(self->best.lines[i].number.value))
            self->best.lines[i].number.error = INFINITY;
    mdl_sheet_merge(sheet, &self->best);
    return status;
}

static double widest_cell(const mdl_subchains *all, const mdl_task *task) {
    double width = INFINITY;
    for (const mdl_subchain *chain = all->chains; chain < all->chains + all->count; chain++) {
        width = fmin(width, MOST_STEPS / chain->rate);
        const mdl_distribution *law = chain->clock ? chain->clock->law : NULL;
        if (law && chain->size && law->high > 0)
            width = fmin(fmin(width, MOST_FEATURES * mdl_narrowest(law)),
                         mdl_tail_quantile(law, mdl_survival(law, 0) * (law->atom_mass > 0 ? 0.5 : 0.25)));
    }
    const double last = task->times.count ? task->times.values[task->times.count - 1] : 0;
    return last > 0 ? fmin(width, last) : isfinite(width) ? width : 1;
}

static mdl_status refine(refiner *self, mdl_sheet *sheet) {
    const double width = widest_cell(self->plan.all, self->plan.task);
    if (!(width > 0))
        return MDL_OK;
    self->plan.width = width;
    mdl_spacing spacing = spacing_for(self, sheet, 3);
    const mdl_status status = follow_spacing(self, &spacing, sheet);
    if (status || !spacing.ragged || mdl_sheet_shortfall(self->plan.task, self->tolerance, sheet) <= 1)
        return status;
    spacing = spacing_for(self, sheet, 12);
    return spacing.ragged ? MDL_OK : follow_spacing(self, &spacing, sheet);
}

mdl_status mdl_refine_grids(mdl_run *run, const mdl_product *product, const mdl_task *task,
                            const mdl_outset *starts, double tolerance, double *effort, mdl_sheet *sheet,
                            bool *final) {
    mdl_pool scratch = mdl_pool_open(run);
    mdl_subchains all;
    refiner self = {.run = run,
                    .plan = {task, starts, &all, .tolerance = fmin(tolerance * 1e-4, 1e-9)},
                    .tolerance = tolerance,
                    .effort = *effort,
                    .results = mdl_allocate(&scratch, sheet->count, sizeof *self.results)};
    mdl_status status = MDL_LIMIT;
    if (self.results && !mdl_sheet_copy(&scratch, sheet, &self.best) &&
        !mdl_sheet_copy(&scratch, sheet, &self.latest) && !mdl_basis_open(&scratch, &self.plan.basis) &&
        !mdl_subchains_open(&scratch, product, task, starts->past ? NULL : starts, &all))
        status = refine(&self, sheet);
    *effort = self.effort;
    mdl_sheet_shortfall(task, tolerance, sheet);
    *final = true;
    for (const mdl_line *line = sheet->lines; line < sheet->lines + sheet->count; line++)
        *final &= line->settled || (self.thorough && isfinite(line->number.error));
    if (*final)
        mdl_sheet_blame(sheet,
                        "no grid within reach is fine enough, as happens at and very near a jump or a kink "
                        "of the curve: ask for another time, loosen --precision, or " MDL_SIMULATION_ADVICE);
    mdl_pool_close(&scratch);
    return status;
}
