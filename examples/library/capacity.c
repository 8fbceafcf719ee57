/* Finds by bisection the arrival rate at which ../mm1k.mdl holds two jobs on average.
 *
 *   mdlc build ../mm1k.mdl --shared -o libqueue.so
 *   cc capacity.c $(pkg-config --cflags mdlc) ./libqueue.so -o capacity && ./capacity
 */
#include <stdio.h>
#include <string.h>

#include <libmdl.h>

static const mdl_answer *mean_jobs(const mdl_solver *solver) {
    const mdl_answer *row = NULL;
    for (size_t i = 0; (row = mdl_solver_row(solver, i)); i++)
        if (strcmp(row->name, "jobs") == 0 && strcmp(row->quantity, "mean") == 0)
            break;
    return row;
}

int main(void) {
    mdl_solver *solver = mdl_solver_open();
    if (!solver)
        return 1;
    double low = 0.1, high = 2;
    int code = 0;
    while (code == 0 && high - low > 1e-7) {
        const double middle = (low + high) / 2;
        code = mdl_solver_set(solver, "lambda", middle);
        if (code == 0)
            code = mdl_solver_solve(solver);
        if (code == 0)
            *(mean_jobs(solver)->value < 2 ? &low : &high) = middle;
    }
    if (code == 0)
        printf("%.6f\n", low);
    fputs(mdl_solver_messages(solver), stderr);
    mdl_solver_close(solver);
    return code;
}
