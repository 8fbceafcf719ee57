/* Sharing tasks with other processes.
 *
 * Rank 0 runs the solver. The other ranks know nothing of the model: they are sent a network, and then each
 * of their threads is sent one task at a time. So no two ranks can disagree about what comes next.
 */
#ifndef MDL_LAPLACE_CLUSTER_H
#define MDL_LAPLACE_CLUSTER_H

#include "laplace/network.h"

enum { MDL_ANY_RANK = -1 };

/* The transport. Messages between two ranks with one tag keep their order. Calls never overlap. */
typedef struct mdl_cluster {
    int size;
    void (*send)(int rank, int tag, const void *data, size_t bytes);
    void (*receive)(int rank, int tag, void *data, size_t bytes);
    bool (*has_mail)(int *rank, int tag); /* never waits; replaces MDL_ANY_RANK by the sender */
} mdl_cluster;

/* One thread of another rank. */
typedef struct mdl_seat {
    int rank, thread;
    bool busy;
    uint64_t points; /* that it has solved */
} mdl_seat;

typedef struct mdl_crew {
    const mdl_cluster *cluster;
    size_t task_bytes;
    mdl_seat *seats;
    size_t seat_count;
} mdl_crew;

/* Sends the network to every other rank. Dismiss the crew even if this fails. */
mdl_status mdl_crew_open(mdl_pool *pool, const mdl_network *network, mdl_crew *crew);
void mdl_crew_dismiss(mdl_crew *crew);

void mdl_crew_assign(mdl_crew *crew, mdl_seat *seat, const mdl_task *task);

/* Receives a finished task without its labels, if there is one. */
bool mdl_crew_collect(mdl_crew *crew, mdl_task *task);

/* Sleeps a little longer with each call; MPI's own waiting would take a core from those who work. */
void mdl_back_off(unsigned *calls);

/* What the other ranks do, until rank 0 calls mdl_cluster_end. */
void mdl_cluster_serve(const mdl_cluster *cluster, const mdl_options *options);
void mdl_cluster_end(const mdl_cluster *cluster);

#endif
