/* Sleijpen and Fokkema's BiCGStab(l) with l = 2, whose quadratic factors suit the complex spectra of chains.
 * The shadow residual is pseudo-random: the usual choice breaks down on a sparse right-hand side. */
#include "linear/krylov.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "linear/share.h"

enum { BATCH = 8192, SUMS = 5 };

typedef struct state {
    const mdl_krylov *krylov;
    double *r[3], *u[3];
    double *step;    /* what has been gained since x was last the best iterate */
    double *partial; /* SUMS for each batch, so that sums do not depend on the threads */
    double unit;     /* keeps squares within range */
    double alpha, beta, gamma[2];
    int stage;
} state;

typedef void kernel(const state *s, size_t first, size_t end, double *sums);

typedef struct job {
    const state *state;
    kernel *work;
} job;

static void run_batch(const void *context, size_t batch) {
    const job *j = context;
    const size_t first = batch * BATCH, length = j->state->krylov->length;
    j->work(j->state, first, first + BATCH < length ? first + BATCH : length,
            j->state->partial + batch * SUMS);
}

static void run_kernel(const state *s, kernel *work, double *sums) {
    const size_t batches = (s->krylov->length + BATCH - 1) / BATCH;
    mdl_share(batches > 8 ? s->krylov->threads : 1, batches, run_batch, &(job){s, work});
    for (size_t k = 0; sums && k < SUMS; k++) {
        sums[k] = 0;
        for (size_t b = 0; b < batches; b++)
            sums[k] += s->partial[b * SUMS + k];
    }
}

static inline double weight(const double *scale, double floor, double unit, size_t i) {
    return scale ? unit / (scale[i] + floor) : unit;
}

static inline double shadow(size_t i) {
    uint32_t hash = ((uint32_t)i + 1) * 0x9e3779b1U;
    hash = (hash ^ hash >> 15) * 0x85ebca6bU;
    return (int32_t)(hash ^ hash >> 13) * 0x1p-31;
}

/* The shadow against r[stage] and u[stage], and the square of the norm of r[stage]. */
MDL_VECTORISED static void project(const state *s, size_t first, size_t end, double *sums) {
    const double *r = s->r[s->stage], *u = s->u[s->stage], *scale = s->krylov->scale;
    const double floor = s->krylov->floor, unit = s->unit;
    double on_r = 0, on_u = 0, square = 0;
#pragma omp simd reduction(+ : on_r, on_u, square)
    for (size_t i = first; i < end; i++) {
        const double w = weight(scale, floor, unit, i);
        on_r += r[i] * w * shadow(i);
        on_u += u[i] * w * shadow(i);
        square += (r[i] * w) * (r[i] * w);
    }
    sums[0] = on_r;
    sums[1] = on_u;
    sums[2] = square;
}

MDL_VECTORISED static void turn(const state *s, size_t first, size_t end, double *sums) {
    sums[0] = 0;
    for (int k = 0; k <= s->stage; k++) {
        double *u = s->u[k];
        const double *r = s->r[k], beta = s->beta;
#pragma omp simd
        for (size_t i = first; i < end; i++)
            u[i] = r[i] - beta * u[i];
    }
}

MDL_VECTORISED static void descend(const state *s, size_t first, size_t end, double *sums) {
    sums[0] = 0;
    for (int k = -1; k < s->stage; k++) {
        double *target = k < 0 ? s->step : s->r[k];
        const double *u = s->u[k + 1], factor = k < 0 ? s->alpha : -s->alpha;
#pragma omp simd
        for (size_t i = first; i < end; i++)
            target[i] += factor * u[i];
    }
}

MDL_VECTORISED static void gram(const state *s, size_t first, size_t end, double *sums) {
    const double *r0 = s->r[0], *r1 = s->r[1], *r2 = s->r[2], *scale = s->krylov->scale;
    const double floor = s->krylov->floor, unit = s->unit;
    double g11 = 0, g12 = 0, g22 = 0, g01 = 0, g02 = 0;
#pragma omp simd reduction(+ : g11, g12, g22, g01, g02)
    for (size_t i = first; i < end; i++) {
        const double w = weight(scale, floor, unit, i), a = r0[i] * w, b = r1[i] * w, c = r2[i] * w;
        g11 += b * b;
        g12 += b * c;
        g22 += c * c;
        g01 += a * b;
        g02 += a * c;
    }
    memcpy(sums, (double[]){g11, g12, g22, g01, g02}, SUMS * sizeof *sums);
}

MDL_VECTORISED static void polish(const state *s, size_t first, size_t end, double *sums) {
    double *step = s->step, *r0 = s->r[0], *u0 = s->u[0];
    const double *r1 = s->r[1], *r2 = s->r[2], *u1 = s->u[1], *u2 = s->u[2], a = s->gamma[0], b = s->gamma[1];
    sums[0] = 0;
#pragma omp simd
    for (size_t i = first; i < end; i++) {
        step[i] += a * r0[i] + b * r1[i];
        r0[i] -= a * r1[i] + b * r2[i];
        u0[i] -= a * u1[i] + b * u2[i];
    }
}

/* Two steps of BiCG and a minimisation. *rho becomes 0 on a breakdown; r[0] still belongs to the iterate. */
static mdl_status cycle(state *s, mdl_krylov *krylov, double *rho, double first_projection) {
    double sums[SUMS] = {first_projection};
    *rho *= -s->gamma[1];
    for (int j = 0; j < 2; j++) {
        s->stage = j;
        if (j)
            run_kernel(s, project, sums);
        s->beta = *rho != 0 ? s->alpha * sums[0] / *rho : 0;
        *rho = sums[0];
        run_kernel(s, turn, NULL);
        mdl_status status = krylov->apply(krylov->context, s->u[j], s->u[j + 1]);
        s->stage = j + 1;
        run_kernel(s, project, sums);
        s->alpha = *rho / sums[1];
        krylov->products += 2;
        if (status || !isfinite(s->alpha)) {
            *rho = s->alpha = 0;
            return status;
        }
        run_kernel(s, descend, NULL);
        if ((status = krylov->apply(krylov->context, s->r[j], s->r[j + 1])))
            return status;
    }
    run_kernel(s, gram, sums);
    if (!(sums[0] > 0)) {
        *rho = 0;
        return MDL_OK;
    }
    const double lean = sums[1] / sums[0], rest = sums[2] - lean * sums[1];
    s->gamma[1] = rest > 1e-14 * sums[2] ? (sums[4] - lean * sums[3]) / rest : 0;
    s->gamma[0] = sums[3] / sums[0] - lean * s->gamma[1];
    run_kernel(s, polish, NULL);
    return MDL_OK;
}

static void keep_step(const state *s, double *x) {
    for (size_t i = 0; i < s->krylov->length; i++) {
        x[i] += s->step[i];
        s->step[i] = 0;
    }
}

static mdl_status iterate(mdl_run *run, state *s, mdl_krylov *krylov, double *x) {
    double sums[SUMS], rho = 0, start = 0, mark = 1;
    for (size_t marked_at = 0;;) {
        s->stage = 0;
        run_kernel(s, project, sums);
        start = krylov->products ? start : sums[2];
        const double ratio = sqrt(sums[2] / start);
        if (ratio < krylov->achieved) {
            krylov->achieved = ratio;
            keep_step(s, x);
        }
        if (ratio < mark / 2) {
            mark = ratio;
            marked_at = krylov->products;
        }
        if (!(ratio > krylov->reduction && ratio < 1e12) || krylov->products >= krylov->most_products ||
            (krylov->patience && krylov->products - marked_at >= krylov->patience))
            return MDL_OK;
        mdl_status status = mdl_progress(run, -1, "Krylov iteration: %zu products", krylov->products);
        if (status || (status = cycle(s, krylov, &rho, sums[0])))
            return status;
    }
}

mdl_status mdl_krylov_solve(mdl_run *run, mdl_krylov *krylov, double *residual, double *x) {
    double largest = 0;
    for (size_t i = 0; i < krylov->length; i++)
        largest = mdl_larger(fabs(residual[i]) * weight(krylov->scale, krylov->floor, 1, i), largest);
    krylov->products = 0;
    krylov->achieved = largest > 0;
    if (largest == 0)
        return MDL_OK;
    mdl_pool scratch = mdl_pool_open(run);
    state s = {.krylov = krylov, .unit = 1 / largest};
    s.r[0] = residual;
    double **vectors[] = {&s.r[1], &s.r[2], &s.u[0], &s.u[1], &s.u[2], &s.step};
    s.partial = MDL_NEW(&scratch, (krylov->length / BATCH + 1) * SUMS, double);
    bool ready = s.partial;
    for (size_t k = 0; ready && k < sizeof vectors / sizeof *vectors; k++) {
        *vectors[k] =
            MDL_NEW(&scratch, krylov->room > krylov->length ? krylov->room : krylov->length, double);
        ready = *vectors[k];
    }
    const mdl_status status = ready ? iterate(run, &s, krylov, x) : MDL_LIMIT;
    mdl_pool_close(&scratch);
    return status;
}
