/* The survival function of a Coxian law, and its derivatives by running the same computation backwards.
 *
 * With B the generator that goes through the phases and never ends early, the survival at x is
 * e_0 exp(B x) g, where g_j is the weight from phase j on. All matrices are upper triangular. exp(B x) comes
 * from a Taylor polynomial and squarings, so rates of any sizes can be mixed.
 */
#include <math.h>
#include <string.h>

#include "fit/grid.h"

enum { TERMS = 10, LEVELS = 64 };

struct mdl_births {
    const mdl_grid *grid;
    size_t n;
    uint32_t base;   /* the level of the Taylor polynomial */
    double *powers;  /* level j holds exp(B extent / 2^j) */
    double *adjoint; /* the derivatives by them */
    double *horner;  /* the polynomial's inner values */
    double *vectors; /* e_0 exp(B x), at each point of the grid */
    double *turned;  /* room for one matrix */
    double left[MDL_FREE_PHASES];
};

mdl_status mdl_births_open(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_births **births) {
    const size_t n = phases, square = n * n;
    double *room = MDL_NEW(pool, (2 * LEVELS + TERMS + 2) * square + (grid->cells + 1) * n, double);
    *births = MDL_NEW(pool, 1, mdl_births);
    if (!room || !*births)
        return MDL_LIMIT;
    **births = (mdl_births){.grid = grid,
                            .n = n,
                            .powers = room,
                            .adjoint = room + LEVELS * square,
                            .horner = room + 2 * LEVELS * square,
                            .turned = room + (2 * LEVELS + TERMS + 1) * square,
                            .vectors = room + (2 * LEVELS + TERMS + 2) * square};
    return MDL_OK;
}

static inline void add_row(double *restrict sum, double factor, const double *restrict row, size_t first,
                           size_t end) {
#pragma omp simd
    for (size_t j = first; j < end; j++)
        sum[j] += factor * row[j];
}

/* Products of such small numbers would be subnormal, and slow. */
static inline void flush(double *values, size_t count) {
#pragma omp simd
    for (size_t j = 0; j < count; j++)
        values[j] = fabs(values[j]) < 1e-100 ? 0 : values[j];
}

/* Inner value m is I + A Y / (m + 1), where Y is the next one, or I. */
MDL_VECTORISED static void expand(mdl_births *self, const double *rate) {
    const size_t n = self->n;
    const double step = ldexp(self->grid->extent, -(int)self->base);
    memset(self->horner, 0, (TERMS + 1) * n * n * sizeof(double));
    for (size_t m = TERMS + 1; m-- > 0;) {
        double *value = self->horner + m * n * n;
        for (size_t i = 0; i < n; i++) {
            const double factor = rate[i] * step / (double)(m + 1), *inner = value + n * n + i * n;
            value[i * n + i] = 1;
            if (m == TERMS)
                continue;
            add_row(value + i * n, -factor, inner, i, n);
            if (i + 1 < n)
                add_row(value + i * n, factor, inner + n, i + 1, n);
        }
    }
    memcpy(self->powers + self->base * n * n, self->horner, n * n * sizeof(double));
    for (uint32_t level = self->base; level-- > 0;) {
        double *square = self->powers + level * n * n;
        const double *root = square + n * n;
        memset(square, 0, n * n * sizeof(double));
        for (size_t i = 0; i < n; i++)
            for (size_t k = i; k < n; k++)
                if (root[i * n + k] != 0)
                    add_row(square + i * n, root[i * n + k], root + k * n, k, n);
        flush(square, n * n);
    }
}

MDL_VECTORISED static void cross_grid(mdl_births *self, double *survival) {
    const size_t n = self->n;
    memset(self->vectors, 0, (self->grid->cells + 1) * n * sizeof(double));
    self->vectors[0] = survival[0] = 1;
    for (size_t k = 0; k < self->grid->cells; k++) {
        const double *power = self->powers + self->grid->depth[k] * n * n, *before = self->vectors + k * n;
        double *after = self->vectors + (k + 1) * n;
        for (size_t i = 0; i < n; i++)
            if (before[i] != 0)
                add_row(after, before[i], power + i * n, i, n);
        flush(after, n);
        survival[k + 1] = 0;
        for (size_t i = 0; i < n; i++)
            survival[k + 1] += after[i] * self->left[i];
    }
}

void mdl_births_survival(mdl_births *births, const mdl_coxian *law, double *survival) {
    double fastest = 0, left = 0;
    for (size_t i = births->n; i-- > 0;) {
        fastest = fmax(fastest, law->rate[i]);
        births->left[i] = left += law->weight[i];
    }
    births->base = (uint32_t)fmin(fmax(ceil(log2(6 * fastest * births->grid->extent)), births->grid->deepest),
                                  LEVELS - 1);
    expand(births, law->rate);
    cross_grid(births, survival);
}

MDL_VECTORISED static void uncross_grid(mdl_births *self, const double *by_survival, double *by_left) {
    const size_t n = self->n;
    double later[MDL_FREE_PHASES] = {0};
    for (size_t k = self->grid->cells; k-- > 0;) {
        const size_t level = self->grid->depth[k] * n * n;
        const double *before = self->vectors + k * n;
        add_row(later, by_survival[k + 1], self->left, 0, n);
        add_row(by_left, by_survival[k + 1], before + n, 0, n);
        for (size_t i = 0; i < n; i++) {
            const double *row = self->powers + level + i * n;
            double sum = 0;
            if (before[i] != 0)
                add_row(self->adjoint + level + i * n, before[i], later, i, n);
#pragma omp simd reduction(+ : sum)
            for (size_t j = i; j < n; j++)
                sum += row[j] * later[j];
            later[i] = sum;
        }
        flush(later, n);
    }
}

MDL_VECTORISED static void unsquare(mdl_births *self) {
    const size_t n = self->n;
    for (uint32_t level = 0; level < self->base; level++) {
        double *outer = self->adjoint + level * n * n, *inner = outer + n * n;
        const double *root = self->powers + (level + 1) * n * n;
        flush(outer, n * n);
        for (size_t i = 0; i < n; i++)
            for (size_t j = i; j < n; j++)
                self->turned[j * n + i] = root[i * n + j];
        for (size_t i = 0; i < n; i++) {
            for (size_t k = i; k < n; k++) {
                if (outer[i * n + k] != 0)
                    add_row(inner + i * n, outer[i * n + k], self->turned + k * n, i, k + 1);
                if (root[i * n + k] != 0)
                    add_row(inner + k * n, root[i * n + k], outer + i * n, k, n);
            }
        }
    }
}

static void unexpand(mdl_births *self, const double *rate, double *by_rate) {
    const size_t n = self->n;
    const double step = ldexp(self->grid->extent, -(int)self->base);
    double *outer = self->adjoint + self->base * n * n;
    memset(by_rate, 0, n * sizeof(double));
    for (size_t m = 0; m < TERMS; m++) {
        const double *inner = self->horner + (m + 1) * n * n, share = step / (double)(m + 1);
        for (size_t i = n; i-- > 0;) {
            for (size_t j = i; j < n && j <= i + TERMS; j++) {
                const double own = outer[i * n + j];
                by_rate[i] += share * own * ((j > i ? inner[(i + 1) * n + j] : 0) - inner[i * n + j]);
                outer[i * n + j] = share * ((i ? rate[i - 1] * outer[(i - 1) * n + j] : 0) - rate[i] * own);
            }
        }
    }
}

void mdl_births_gradient(mdl_births *births, const mdl_coxian *law, const double *by_survival,
                         double *by_rate, double *by_weight) {
    const size_t n = births->n;
    memset(births->adjoint, 0, (births->base + 1) * n * n * sizeof(double));
    memset(by_weight, 0, n * sizeof(double));
    uncross_grid(births, by_survival, by_weight);
    for (size_t i = 1; i < n; i++)
        by_weight[i] += by_weight[i - 1];
    unsquare(births);
    unexpand(births, law->rate, by_rate);
}
