/* A solver as an MPI job: the transport under laplace/cluster.h, and the roles of the ranks. */
#include <mpi.h>
#include <stdio.h>

#include "command/main.h"
#include "command/options.h"
#include "laplace/cluster.h"
#include "study/study.h"

/* MPI counts in an int. */
#define MOST_BYTES ((size_t)1 << 30)

static void send_bytes(int rank, int tag, const void *data, size_t bytes) {
    for (size_t done = 0; done < bytes; done += MOST_BYTES)
        MPI_Send((const char *)data + done, (int)(bytes - done < MOST_BYTES ? bytes - done : MOST_BYTES),
                 MPI_BYTE, rank, tag, MPI_COMM_WORLD);
}

static void receive_bytes(int rank, int tag, void *data, size_t bytes) {
    for (size_t done = 0; done < bytes; done += MOST_BYTES)
        MPI_Recv((char *)data + done, (int)(bytes - done < MOST_BYTES ? bytes - done : MOST_BYTES), MPI_BYTE,
                 rank, tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static bool has_mail(int *rank, int tag) {
    int arrived = 0;
    MPI_Status status;
    /* A probe that finds nothing moves new messages along, which the second one then sees. */
    for (int probe = 0; probe < 2 && !arrived; probe++)
        MPI_Iprobe(*rank == MDL_ANY_RANK ? MPI_ANY_SOURCE : *rank, tag, MPI_COMM_WORLD, &arrived, &status);
    if (arrived)
        *rank = status.MPI_SOURCE;
    return arrived;
}

/* Rank 0 has the same command line, and says what is wrong with it. */
static void serve(const mdl_model *model, const mdl_cluster *cluster, int argc, char **argv) {
    int proceed;
    MPI_Bcast(&proceed, 1, MPI_INT, 0, MPI_COMM_WORLD);
    if (!proceed)
        return;
    mdl_command command;
    (void)mdl_command_parse_after(model->preset_arguments, argc, argv, &command);
    if (command.options.sweep_count && !command.help)
        mdl_study_serve(model, &command.options, cluster);
    const mdl_options options = {.threads = command.options.threads,
                                 .max_memory = command.options.max_memory};
    mdl_cluster_serve(cluster, &options);
    mdl_command_release(&command);
}

static int lead(const mdl_model *model, const mdl_cluster *cluster, int argc, char **argv) {
    mdl_command command;
    int code = (int)mdl_command_parse_after(model->preset_arguments, argc, argv, &command),
        proceed = code == MDL_OK;
    mdl_command_release(&command);
    MPI_Bcast(&proceed, 1, MPI_INT, 0, MPI_COMM_WORLD);
    if (!proceed)
        return code;
    code = mdl_cluster_main(model, argc, argv, cluster->size > 1 ? cluster : NULL, false);
    mdl_cluster_end(cluster);
    return code;
}

int mdl_mpi_main(const mdl_model *model, int argc, char **argv) {
    mdl_cluster cluster = {.send = send_bytes, .receive = receive_bytes, .has_mail = has_mail};
    int provided, rank, code = MDL_OK;
    if (MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &provided) != MPI_SUCCESS)
        return MDL_SURROUNDINGS;
    MPI_Comm_size(MPI_COMM_WORLD, &cluster.size);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (provided < MPI_THREAD_SERIALIZED) {
        (void)fputs("mdlc: error: this MPI library does not support threads\n", stderr);
        code = MDL_SURROUNDINGS;
    } else if (rank == 0) {
        code = lead(model, &cluster, argc, argv);
    } else {
        serve(model, &cluster, argc, argv);
    }
    MPI_Finalize();
    return code;
}
