/* One step, an advance and a sample, of the exported observer and of two Kalman filters.
 * export_speed.py writes observer.h, and kalman.h with the filters' tables and the record.
 *
 * Both filters know their sizes when compiled, use the symmetry of P, and take one output at a
 * time, with no inverse. They skip the observer's checks of the gaps and the readings. */
#include <stdio.h>
#include <time.h>

#include "observer.h"

typedef observer_real real;
enum { N = OBSERVER_STATES, WIDTH = N + OBSERVER_INPUTS, P = OBSERVER_OUTPUTS };
enum { PAIRS = N * (N + 1) / 2 };

#include "kalman.h"

typedef struct {
    real x[N], P[N][N];
} kalman_t;

/* The step over one gap: x += change (x, u), by columns, and the lower triangle of the noise. */
typedef struct {
    real change[WIDTH][N], noise[PAIRS];
} discrete_t;

/* The usual way: sum the series of exp(A dt) and of the noise's Gramian, from A, B and W. */
static inline void discretise_by_series(discrete_t *d, real dt)
{
    real Q[N][N], half[N][N], next[WIDTH][N];
    memset(d->change, 0, sizeof d->change);
    memset(Q, 0, sizeof Q);
    for (int k = TAYLOR_TERMS; k > 0; k--) {
        const real h = dt / k;
        memcpy(next, AB, sizeof next);
        memset(half, 0, sizeof half);
        for (int j = 0; j < WIDTH; j++)
            for (int l = 0; l < N; l++)
                for (int i = 0; i < N; i++) next[j][i] += AB[l][i] * d->change[j][l];
        for (int j = 0; j < N; j++)
            for (int l = 0; l < N; l++)
                for (int i = 0; i < N; i++) half[j][i] += AB[l][i] * Q[j][l];
        for (int j = 0; j < WIDTH; j++)
            for (int i = 0; i < N; i++) d->change[j][i] = h * next[j][i];
        for (int j = 0; j < N; j++)
            for (int i = 0; i < N; i++) Q[j][i] = h * (W[j][i] + half[j][i] + half[i][j]);
    }
    for (int j = 0, pair = 0; j < N; j++)
        for (int i = 0; i <= j; i++) d->noise[pair++] = Q[j][i];
}

/* The quick way: the shortest polynomials in dt, with coefficients worked out beforehand. */
static inline void discretise_by_tables(discrete_t *d, real dt)
{
    const real s = dt * PER_T2;
    memset(d, 0, sizeof *d);
    for (int k = CHANGE_TERMS - 1; k >= 0; k--)
        for (int j = 0; j < WIDTH; j++)
            for (int i = 0; i < N; i++) d->change[j][i] = (d->change[j][i] + CHANGE[k][j][i]) * s;
    for (int k = NOISE_TERMS - 1; k >= 0; k--)
        for (int i = 0; i < PAIRS; i++) d->noise[i] = (d->noise[i] + NOISE[k][i]) * s;
}

static inline void predict(kalman_t *f, const discrete_t *d, const real *u)
{
    real x[N], Phi[N][N], PhiP[N][N]; /* By columns. */
    memcpy(x, f->x, sizeof x);
    for (int j = 0; j < WIDTH; j++)
        for (int i = 0; i < N; i++) f->x[i] += d->change[j][i] * (j < N ? x[j] : u[j - N]);
    memcpy(Phi, d->change, sizeof Phi);
    for (int i = 0; i < N; i++) Phi[i][i] += 1;
    memset(PhiP, 0, sizeof PhiP);
    for (int j = 0; j < N; j++)
        for (int l = 0; l < N; l++)
            for (int i = 0; i < N; i++) PhiP[j][i] += Phi[l][i] * f->P[j][l];
    for (int j = 0, pair = 0; j < N; j++)
        for (int i = 0; i <= j; i++) {
            real sum = d->noise[pair++];
            for (int l = 0; l < N; l++) sum += PhiP[l][i] * Phi[l][j];
            f->P[i][j] = f->P[j][i] = sum;
        }
}

static inline void update(kalman_t *f, const real *y)
{
    for (int k = 0; k < P; k++) {
        real PC[N] = {0}, variance = V, residual = y[k];
        for (int j = 0; j < N; j++)
            for (int i = 0; i < N; i++) PC[i] += f->P[j][i] * C[k][j];
        for (int i = 0; i < N; i++) {
            variance += C[k][i] * PC[i];
            residual -= C[k][i] * f->x[i];
        }
        const real inverse = 1 / variance;
        for (int j = 0; j < N; j++) {
            const real gain = PC[j] * inverse;
            f->x[j] += gain * residual;
            for (int i = 0; i < N; i++) f->P[j][i] -= gain * PC[i];
        }
    }
}

/* Each step is a call of its own, as it would be from a device's main loop. */
#define STEP __attribute__((noinline)) static void

static observer_t observer;
static kalman_t by_series, by_tables;
static unsigned flags;

STEP observer_row(int row)
{
    observer_advance(&observer, DT[row], U[row]);
    flags |= observer_correct(&observer, Y[row], U[row]);
}

STEP series_row(int row)
{
    discrete_t d;
    discretise_by_series(&d, DT[row]);
    predict(&by_series, &d, U[row]);
    update(&by_series, Y[row]);
}

STEP tables_row(int row)
{
    discrete_t d;
    discretise_by_tables(&d, DT[row]);
    predict(&by_tables, &d, U[row]);
    update(&by_tables, Y[row]);
}

/* Prints, for each of the three, the least nanoseconds of CPU time a step and the last estimate. */
int main(void)
{
    void (*const steps[])(int) = {observer_row, tables_row, series_row};
    const real *const estimates[] = {observer.zhat, by_tables.x, by_series.x};
    double least[] = {INFINITY, INFINITY, INFINITY};
    observer_init(&observer, NULL);
    for (int i = 0; i < N; i++) by_series.P[i][i] = by_tables.P[i][i] = 1;
    for (int round = 0; round < ROUNDS; round++)
        for (int k = 0; k < 3; k++) {
            const clock_t start = clock();
            for (int row = 0; row < ROWS; row++) steps[k](row);
            least[k] = fmin(least[k], 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / ROWS);
        }
    for (int k = 0; k < 3; k++) {
        printf("%g", least[k]);
        for (int i = 0; i < N; i++) printf(" %.17g", (double)estimates[k][i]);
        printf("\n");
    }
    return (int)flags;
}
