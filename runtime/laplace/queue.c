/* Points wait in order of Re s, so the slowest start first and those of one task end together. Each thread
 * and each seat of the crew takes the next task when it is free. With a crew, one more thread does nothing
 * but talk to it, so that rank 0 computes like the others. */
#include "laplace/queue.h"

#include <math.h>
#include <omp.h>
#include <stdlib.h>

#include "core/text.h"

/* Operations below which starting threads does not pay. */
#define PARALLEL_WORK 2e6

typedef struct waiting_line {
    mdl_queue *queue;
    mdl_point **points;
    size_t count, taken, finished;
    bool failed, rank_failed;
    int write_error;
} waiting_line;

mdl_status mdl_queue_open(mdl_run *run, const mdl_tally *tally, mdl_queue *queue) {
    *queue = (mdl_queue){.pool = mdl_pool_open(run), .tally = tally};
    const mdl_status status =
        mdl_point_solver_open(run, &tally->network, run->options.methods, &queue->solver);
    return status ? status
                  : mdl_checkpoint_open(&queue->pool, tally->query, &tally->network, &queue->checkpoint);
}

static void describe(const mdl_queue *queue) {
    mdl_run *run = queue->pool.run;
    const char *name = queue->tally->query->name;
    uint64_t own = queue->computed;
    if (queue->reused)
        mdl_say(run, MDL_NOTE, 0,
                "%s: %llu points of the transform came from the checkpoint, and %llu were computed", name,
                (unsigned long long)queue->reused, (unsigned long long)queue->computed);
    mdl_say(run, MDL_DETAIL, 0, "%s: computed %llu points of a transform on %s states, by %s", name,
            (unsigned long long)queue->computed, mdl_count_text(queue->tally->network.arcs.size).text,
            queue->solver.direct               ? "sparse factors"
            : queue->solver.benches[0].factors ? "iteration and sparse factors"
                                               : "iteration");
    for (const mdl_seat *seat = queue->crew.seats; seat < queue->crew.seats + queue->crew.seat_count;
         seat++) {
        mdl_say(run, MDL_DETAIL, 0, "%s: rank %d, thread %d, computed %llu points", name, seat->rank,
                seat->thread, (unsigned long long)seat->points);
        own -= seat->points;
    }
    if (queue->crew.seat_count)
        mdl_say(run, MDL_DETAIL, 0, "%s: rank 0 computed %llu points", name, (unsigned long long)own);
}

void mdl_queue_close(mdl_queue *queue) {
    if (queue->pool.run->status == MDL_OK && queue->computed + queue->reused > 0)
        describe(queue);
    mdl_crew_dismiss(&queue->crew);
    mdl_checkpoint_close(&queue->checkpoint);
    mdl_point_solver_close(&queue->solver);
    mdl_pool_close(&queue->pool);
}

static void fill_labels(const mdl_tally *tally, mdl_task *task, int lane) {
    const double complex s = task->points[lane].s;
    for (uint32_t label = 0; label < tally->network.label_count; label++) {
        const mdl_delay *delay = &tally->delays[label];
        const mdl_transform *transform = tally->holdings[delay->holding].transform;
        if (label < tally->holding_count)
            mdl_set_lane(&task->labels[label], lane, mdl_transform_at(transform, s));
        else
            mdl_set_lane(&task->labels[label], lane,
                         mdl_lane(&task->labels[delay->holding], lane) * cexp(-s * delay->shift));
    }
}

static bool take(waiting_line *line, mdl_task *task) {
    size_t count;
#pragma omp critical(mdl_queue)
    {
        count = line->failed || line->queue->hopeless ? 0 : line->count - line->taken;
        count = count < MDL_LANES ? count : MDL_LANES;
        task->number = line->taken;
        line->taken += count;
    }
    task->count = (int)count;
    for (int lane = 0; lane < task->count; lane++) {
        task->points[lane] = *line->points[task->number + (size_t)lane];
        fill_labels(line->queue->tally, task, lane);
    }
    return count > 0;
}

static void deliver(waiting_line *line, const mdl_task *task) {
    mdl_queue *queue = line->queue;
    size_t finished;
#pragma omp critical(mdl_queue)
    {
        for (int lane = 0; lane < task->count && task->status == MDL_OK; lane++) {
            const mdl_point *point = &task->points[lane];
            *line->points[task->number + (size_t)lane] = *point;
            queue->hopeless |= !queue->solver.direct && point->tolerance < 1e-6 &&
                               point->error > 1e-4 * (1 + cabs(point->value));
            queue->computed++;
        }
        const int error = task->status == MDL_OK ? mdl_checkpoint_add(&queue->checkpoint, task) : 0;
        line->write_error = error ? error : line->write_error;
        line->failed |= error || task->status != MDL_OK;
        finished = line->finished += (size_t)task->count;
    }
    if (mdl_progress(queue->pool.run, (double)finished / (double)line->count,
                     "evaluating the transform of %s", queue->tally->query->name) != MDL_OK) {
#pragma omp critical(mdl_queue)
        line->failed = true;
    }
}

static void work(waiting_line *line, mdl_bench *bench) {
    while (take(line, bench->task)) {
        mdl_solve_task(&line->queue->solver, bench);
        deliver(line, bench->task);
    }
}

static void dispatch(waiting_line *line, mdl_task *task) {
    mdl_crew *crew = &line->queue->crew;
    size_t out = 0;
    for (unsigned calls = 0;;) {
        for (mdl_seat *seat = crew->seats; seat < crew->seats + crew->seat_count; seat++)
            if (!seat->busy && take(line, task)) {
                mdl_crew_assign(crew, seat, task);
                out++;
            }
        if (out == 0)
            return;
        if (mdl_crew_collect(crew, task)) {
            line->rank_failed |= task->status != MDL_OK;
            deliver(line, task);
            out--;
            calls = 0;
        } else {
            (void)mdl_progress(line->queue->pool.run, -1, "evaluating the transform");
            mdl_back_off(&calls);
        }
    }
}

static int by_urgency(const void *a, const void *b) {
    const double complex x = (*(mdl_point *const *)a)->s, y = (*(mdl_point *const *)b)->s;
    if (creal(x) != creal(y))
        return creal(x) < creal(y) ? -1 : 1;
    return (cimag(x) > cimag(y)) - (cimag(x) < cimag(y));
}

static int workers_for(const waiting_line *line) {
    const mdl_point_solver *solver = &line->queue->solver;
    const double cost = solver->cost + 500.0 * solver->network->label_count;
    return cost * (double)line->count < PARALLEL_WORK ? 1 : (int)solver->bench_count;
}

static mdl_status serve(waiting_line *line, mdl_task *spare) {
    mdl_queue *queue = line->queue;
    mdl_run *run = queue->pool.run;
    if (!queue->crew_called) {
        queue->crew_called = true;
        if (mdl_crew_open(&queue->pool, &queue->tally->network, &queue->crew) != MDL_OK)
            return MDL_LIMIT;
    }
    qsort(line->points, line->count, sizeof *line->points, by_urgency);

    const int talkers = queue->crew.seat_count > 0;

#pragma omp parallel num_threads(talkers + workers_for(line))
    if (omp_get_thread_num() < talkers)
        dispatch(line, spare);
    else
        work(line, &queue->solver.benches[omp_get_thread_num() - talkers]);
    if (line->write_error)
        return mdl_checkpoint_fail(&queue->checkpoint, line->write_error);
    if (line->rank_failed)
        return mdl_fail(run, MDL_LIMIT, 0,
                        "another rank ran out of memory\nraise --max-memory, or lower --threads");
    return line->failed ? MDL_LIMIT : MDL_OK;
}

mdl_status mdl_queue_evaluate(mdl_queue *queue, mdl_point *points, size_t count) {
    mdl_pool pool = mdl_pool_open(queue->pool.run);
    waiting_line line = {.queue = queue, .points = MDL_NEW(&pool, count, mdl_point *)};
    mdl_task *spare = mdl_allocate(&pool, 1, mdl_task_bytes(&queue->tally->network));
    mdl_status status = line.points && spare ? MDL_OK : MDL_LIMIT;
    for (size_t k = 0; k < count && status == MDL_OK; k++) {
        points[k].value = 0;
        points[k].error = INFINITY;
        if (mdl_checkpoint_find(&queue->checkpoint, &points[k]))
            queue->reused++;
        else
            line.points[line.count++] = &points[k];
    }
    if (status == MDL_OK && line.count > 0)
        status = serve(&line, spare);
    mdl_pool_close(&pool);
    return status;
}
