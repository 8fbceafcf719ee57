/* Both sides of the conversation between rank 0 and another rank:
 *
 *     offer ->    <- room?    arrays ->    <- threads    then for each thread: task ->    <- result, ...
 *
 * A task without points ends a thread, and an offer without nodes ends the rank.
 */
#include "laplace/cluster.h"

#include <omp.h>
#include <time.h>

#include "laplace/solver.h"

enum { TAG_SETUP, TAG_RESULT, TAG_FIRST_THREAD };

typedef struct offer {
    mdl_network network; /* its pointers mean nothing to the receiver */
    size_t bytes[MDL_NETWORK_ARRAYS];
    uint32_t methods;
} offer;

typedef struct result {
    uint64_t number;
    int thread, count;
    mdl_status status;
    mdl_point points[MDL_LANES];
} result;

void mdl_back_off(unsigned *calls) {
    *calls += *calls < 100;
    nanosleep(&(struct timespec){0, 20000L * *calls}, NULL);
}

/* Threads take turns at the transport. */
static void await(const mdl_cluster *cluster, int rank, int tag, void *data, size_t bytes) {
    for (unsigned calls = 0;; mdl_back_off(&calls)) {
        bool arrived;
#pragma omp critical(mdl_transport)
        {
            arrived = cluster->has_mail(&rank, tag);
            if (arrived)
                cluster->receive(rank, tag, data, bytes);
        }
        if (arrived)
            return;
    }
}

/* ---- Rank 0 ---- */

static void send_network(const mdl_cluster *cluster, const mdl_network *network, uint32_t methods) {
    mdl_array arrays[MDL_NETWORK_ARRAYS];
    mdl_network_arrays(network, arrays);
    offer made = {.network = *network, .methods = methods};
    for (int k = 0; k < MDL_NETWORK_ARRAYS; k++)
        made.bytes[k] = arrays[k].bytes;
    for (int rank = 1; rank < cluster->size; rank++)
        cluster->send(rank, TAG_SETUP, &made, sizeof made);
    for (int rank = 1; rank < cluster->size; rank++) {
        bool room;
        await(cluster, rank, TAG_SETUP, &room, sizeof room);
        for (int k = 0; k < MDL_NETWORK_ARRAYS && room; k++)
            cluster->send(rank, TAG_SETUP, arrays[k].data, arrays[k].bytes);
    }
}

static void end_thread(const mdl_cluster *cluster, int rank, int thread) {
    cluster->send(rank, TAG_FIRST_THREAD + thread, &(mdl_task){0}, sizeof(mdl_task));
}

mdl_status mdl_crew_open(mdl_pool *pool, const mdl_network *network, mdl_crew *crew) {
    const mdl_cluster *cluster = pool->run->options.cluster;
    *crew = (mdl_crew){.cluster = cluster, .task_bytes = mdl_task_bytes(network)};
    if (!cluster)
        return MDL_OK;
    send_network(cluster, network, pool->run->options.methods);
    mdl_status status = MDL_OK;
    for (int rank = 1; rank < cluster->size; rank++) {
        int threads;
        await(cluster, rank, TAG_SETUP, &threads, sizeof threads);
        if (threads == 0)
            mdl_say(pool->run, MDL_WARNING, 0, "rank %d has too little memory to help with this inversion",
                    rank);
        mdl_seat *seats = mdl_resize(pool, crew->seats, crew->seat_count + (size_t)threads, sizeof *seats);
        crew->seats = seats ? seats : crew->seats;
        status = seats ? status : MDL_LIMIT;
        for (int thread = 0; thread < threads; thread++)
            if (seats)
                seats[crew->seat_count++] = (mdl_seat){.rank = rank, .thread = thread};
            else
                end_thread(cluster, rank, thread);
    }
    return status;
}

void mdl_crew_assign(mdl_crew *crew, mdl_seat *seat, const mdl_task *task) {
    seat->busy = true;
    crew->cluster->send(seat->rank, TAG_FIRST_THREAD + seat->thread, task, crew->task_bytes);
}

bool mdl_crew_collect(mdl_crew *crew, mdl_task *task) {
    int rank = MDL_ANY_RANK;
    if (!crew->cluster->has_mail(&rank, TAG_RESULT))
        return false;
    result got;
    crew->cluster->receive(rank, TAG_RESULT, &got, sizeof got);
    task->number = got.number;
    task->count = got.count;
    task->status = got.status;
    for (int lane = 0; lane < MDL_LANES; lane++)
        task->points[lane] = got.points[lane];
    for (mdl_seat *seat = crew->seats; seat < crew->seats + crew->seat_count; seat++)
        if (seat->rank == rank && seat->thread == got.thread) {
            seat->busy = false;
            seat->points += (uint64_t)got.count;
        }
    return true;
}

void mdl_crew_dismiss(mdl_crew *crew) {
    for (size_t k = 0; k < crew->seat_count; k++)
        end_thread(crew->cluster, crew->seats[k].rank, crew->seats[k].thread);
    crew->seat_count = 0;
}

void mdl_cluster_end(const mdl_cluster *cluster) {
    for (int rank = 1; rank < cluster->size; rank++)
        cluster->send(rank, TAG_SETUP, &(offer){0}, sizeof(offer));
}

/* ---- The other ranks ---- */

static void serve_thread(const mdl_cluster *cluster, mdl_point_solver *solver, int thread) {
    mdl_bench *bench = &solver->benches[thread];
    const mdl_task *task = bench->task;
    for (;;) {
        await(cluster, 0, TAG_FIRST_THREAD + thread, bench->task, mdl_task_bytes(solver->network));
        if (task->count == 0)
            return;
        mdl_solve_task(solver, bench);
        result made = {
            .number = task->number, .thread = thread, .count = task->count, .status = task->status};
        for (int lane = 0; lane < MDL_LANES; lane++)
            made.points[lane] = task->points[lane];
#pragma omp critical(mdl_transport)
        cluster->send(0, TAG_RESULT, &made, sizeof made);
    }
}

static bool receive_network(const mdl_cluster *cluster, mdl_pool *pool, offer *got, bool room) {
    mdl_array arrays[MDL_NETWORK_ARRAYS] = {0};
    for (int k = 0; k < MDL_NETWORK_ARRAYS && room; k++) {
        arrays[k] = (mdl_array){mdl_allocate(pool, got->bytes[k], 1), got->bytes[k]};
        room = arrays[k].data != NULL;
    }
    cluster->send(0, TAG_SETUP, &room, sizeof room);
    if (!room)
        return false;
    for (int k = 0; k < MDL_NETWORK_ARRAYS; k++)
        cluster->receive(0, TAG_SETUP, arrays[k].data, arrays[k].bytes);
    mdl_network_adopt(&got->network, arrays);
    return true;
}

static void serve_network(const mdl_cluster *cluster, const mdl_options *options, offer *got) {
    mdl_run run;
    const bool opened = mdl_run_open(&run, NULL, options) == MDL_OK;
    mdl_pool pool = mdl_pool_open(&run);
    mdl_point_solver solver = {.pool = mdl_pool_open(&run)};
    if (receive_network(cluster, &pool, got, opened) &&
        mdl_point_solver_open(&run, &got->network, got->methods, &solver) == MDL_OK) {
#pragma omp parallel num_threads(solver.bench_count)
        {
#pragma omp single
            cluster->send(0, TAG_SETUP, &(int){omp_get_num_threads()}, sizeof(int));
            serve_thread(cluster, &solver, omp_get_thread_num());
        }
    } else {
        cluster->send(0, TAG_SETUP, &(int){0}, sizeof(int));
    }
    mdl_point_solver_close(&solver);
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

void mdl_cluster_serve(const mdl_cluster *cluster, const mdl_options *options) {
    for (;;) {
        offer got;
        await(cluster, 0, TAG_SETUP, &got, sizeof got);
        if (got.network.arcs.size == 0)
            return;
        serve_network(cluster, options, &got);
    }
}
