/* observer: a certified state observer, in float. Made by intersample. Do not edit.
 *
 *     observer_t o;
 *     observer_init(&o, NULL);             or an initial estimate, or observer_init_measured(&o)
 *     observer_advance(&o, dt, u);         move on by dt, with u held
 *     flags = observer_correct(&o, y, u);  take a sample; 0 if all is well; o.zhat is the estimate
 *     observer_why_uncertified(&o);        0 while the claims below hold
 *
 * Signals
 *   zhat[0]  "z1"
 *   zhat[1]  "z2"
 *   y[0]     "y1"
 *   Nothing is converted. The units are those of the plant's matrices, and every time, dt
 *   included, is in the unit of time of its A.
 *
 * Certified range
 *   All outputs are sampled together, 0.5 to 1.1 apart.
 *   A gap is flagged if it is outside by more than 4.8e-07 of itself. The claims start afresh
 *   after that.
 *
 * Claims, proved for the gains, as rounded to float
 *   Let e be the error, and e1 its value at t1, just before the first sample, but after the move
 *   of a measured start.
 *   Without noise, |e(t)| <= 2.13525 * exp(-0.548237 * (t - t1)) * |e1| from t1 on.
 *   Without noise, the integral of e' QF e from t1 on, plus e' QJ e just before each sample, is at
 *   most 1.51611 on average, if e1 has the second moment X0.
 *   Within one interval, the error swells by a factor of at most 1.1776.
 *   Here QF = 1.0 I, QJ = 0.01 I and X0 = 1.0 I.
 *   The device's own rounding is not covered: that of its arithmetic, of its times, and of the
 *   tables below that are computed from the plant and the gains.
 *
 * Work
 *   For dt up to 1.1, the tables of advance() take at most 22 multiply-adds. Each doubling of dt
 *   beyond that squares one matrix.
 */
#ifndef OBSERVER_H_5E10A2C3
#define OBSERVER_H_5E10A2C3

#include <float.h>
#include <math.h>
#include <string.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Fast math removes the tests for NAN and lets the timers drift. Add -fno-fast-math."
#endif

/* What wrote this header, and the "sha256" of the design as that version saves it. */
#define OBSERVER_INTERSAMPLE_VERSION "0.2.0"
#define OBSERVER_DESIGN_SHA256 "51527584fdb875a4159ec8bf67a5a84e4c19c3a975968f4203a18bef4986a016"

typedef float observer_real;

#define OBSERVER_STATES 2
#define OBSERVER_OUTPUTS 1
#define OBSERVER_INPUTS 0
#define OBSERVER_SENSORS 1

/* Where each state is in zhat. */
#define OBSERVER_ZHAT_Z1 0
#define OBSERVER_ZHAT_Z2 1

/* The flags. */
#define OBSERVER_OUTSIDE 1u     /* This sample ends a gap that is not certified. */
#define OBSERVER_OVERDUE 2u     /* A sensor has been silent for longer than it may be. */
#define OBSERVER_BAD_DT 4u      /* A dt was negative or not finite. That call changed nothing. */
#define OBSERVER_BAD_INPUT 8u   /* An input was infinite. Its last value was held. */
#define OBSERVER_BAD_SAMPLE 16u /* A sensor's readings were infinite or partly NAN, and not used. */
#define OBSERVER_NOT_FINITE 32u /* The estimate is not finite. Start again. */
#define OBSERVER_FAST_MATH 64u  /* init() found that the compiler takes liberties with floats. */
#define OBSERVER_NOT_BEGUN 128u /* A sensor has yet to report. Only why_uncertified() says this. */

/* Names that end in an underscore are private. */

/* The matrices act on x = (zhat), of which the first ROWS change. */
#define OBSERVER_ROWS_ 2
#define OBSERVER_COLUMNS_ 2

/* Both hold a matrix column by column. */
typedef observer_real observer_matrix_[OBSERVER_COLUMNS_][OBSERVER_ROWS_];
typedef observer_real observer_gain_[OBSERVER_OUTPUTS][OBSERVER_ROWS_];

/* A sum of times, with what rounding has left out of it, so that it does not drift. */
typedef struct {
    observer_real sum, rest;
} observer_timer_;

typedef struct {
    /* The estimate, and each sensor's part in the flags of the last correct(). */
    observer_real zhat[OBSERVER_STATES];
    unsigned char sensor_flags[OBSERVER_SENSORS];
    /* Each reading of the last correct() less its prediction before that call. NAN if unused. */
    observer_real residual[OBSERVER_OUTPUTS];

    /* The rest is private. */
    unsigned char heard[OBSERVER_SENSORS];
    unsigned char unreported_flags;
    const observer_gain_ *first_gains;
    observer_timer_ wait[OBSERVER_SENSORS];
    observer_real rest[OBSERVER_ROWS_];
} observer_t;

/* ---- The design ---- */

/* The certified gaps of each sensor, widened by the rounding of time. */
static const observer_real observer_shortest_[OBSERVER_SENSORS] = {0.49999976f};
static const observer_real observer_longest_[OBSERVER_SENSORS] = {1.1000005f};

/* The sensor that each output belongs to, and the row that predicts it from x. */
static const unsigned char observer_sensorOf_[OBSERVER_OUTPUTS] = {0};
static const observer_real observer_output_[OBSERVER_OUTPUTS][OBSERVER_COLUMNS_] = {
    {0.5f, -1.0f},
};

/* A sample adds this gain times the residual. */
static const observer_gain_ observer_gains_[1] = {
    {
        {0.065619f, -0.9671905f},
    },
};

/* The gain of a measured start. */
static const observer_gain_ observer_firstGains_[1] = {
    {
        {0.4f, -0.8f},
    },
};

/* ---- Private functions ---- */

/* Knuth's two-sum finds the rounding error of an addition exactly. */
static inline void observer_addTime_(observer_timer_ *timer, observer_real dt)
{
    const observer_real sum = timer->sum + dt, added = sum - timer->sum;
    const observer_real rest = timer->rest + ((timer->sum - (sum - added)) + (dt - added));
    timer->sum = sum + rest;
    timer->rest = rest - (timer->sum - sum);
}

static inline void observer_setTime_(observer_timer_ *timer, observer_real time)
{
    timer->sum = time;
    timer->rest = 0;
}

/* x += change, by Kahan's summation: what rounding leaves out is kept for the next change. Without
 * that, a small change to a large state is rounded the same way at every call, and adds up. */
static inline void observer_add_(observer_t *o, observer_real *x, const observer_real *change)
{
    for (int i = 0; i < OBSERVER_ROWS_; i++) {
        const observer_real wanted = change[i] + o->rest[i], sum = x[i] + wanted;
        o->rest[i] = wanted - (sum - x[i]);
        x[i] = sum;
    }
}

/* Some of the options that reorder sums or assume finite numbers define no macro. So try the
 * arithmetic out, on numbers that are volatile and thus unknown to the compiler. */
static inline unsigned observer_tryArithmetic_(void)
{
    volatile observer_real one = 1, tiny = 1e-36f;
    volatile observer_real missing = (observer_real)NAN, infinite = (observer_real)INFINITY;
    observer_timer_ timer;
    observer_setTime_(&timer, one);
    observer_addTime_(&timer, tiny);
    const int keeps_order = timer.rest > 0;
    const int sees_nan = isnan(missing) && !isfinite(missing);
    const int sees_infinity = !isnan(infinite) && !isfinite(infinite);
    return keeps_order && sees_nan && sees_infinity ? 0u : OBSERVER_FAST_MATH;
}

/* Whether a gap that ended now would be too long. So is one whose timer has overflowed to NAN. */
static inline unsigned observer_overdue_(const observer_t *o, int sensor)
{
    const observer_real wait = o->wait[sensor].sum;
    return wait <= observer_longest_[sensor] ? 0u : OBSERVER_OVERDUE;
}

/* Judge the gap that a sample of this sensor ends. */
static inline unsigned observer_judge_(observer_t *o, int sensor)
{
    const observer_real gap = o->wait[sensor].sum;
    const int outside = gap < observer_shortest_[sensor] || observer_overdue_(o, sensor);
    return outside ? OBSERVER_OUTSIDE : 0u;
}

/* Gather x, with the inputs that are given. */
static inline void observer_load_(observer_t *o, const observer_real *u, observer_real *x)
{
    memcpy(x, o->zhat, sizeof o->zhat);
    (void)u;
}

static inline unsigned observer_store_(observer_t *o, const observer_real *x)
{
    memcpy(o->zhat, x, sizeof o->zhat);
    for (int i = 0; i < OBSERVER_ROWS_; i++)
        if (!isfinite(x[i])) return OBSERVER_NOT_FINITE;
    return 0u;
}

/* Entry i of M x. It is written out, since a compiler that saves space would leave it a loop. */
static inline observer_real observer_product_(const observer_matrix_ M, const observer_real *x, int i)
{
    return M[0][i] * x[0] + M[1][i] * x[1];
}

/* x += M x. The change is summed apart from x, in which a slow mode's would drown. */
static inline void observer_step_(observer_t *o, observer_real *x, const observer_matrix_ M)
{
    observer_real change[OBSERVER_ROWS_];
    for (int i = 0; i < OBSERVER_ROWS_; i++) change[i] = observer_product_(M, x, i);
    observer_add_(o, x, change);
}

/* ---- Between samples ---- */

/* Between samples dx/dt = N x. A span is just over the longest certified gap, and steps[k] is
 * exp(N span / 2^k) - I. For a share s of the shortest step, that is the sum of series[k] s^(k+1)
 * times a weight, which stands in for all later terms and is the sum of weights[d][k] s^d. */
#define OBSERVER_HALVINGS_ 0
#define OBSERVER_TERMS_ 2
static const observer_real observer_spansPerTime_ = 0.90908957f;
static const observer_matrix_ observer_steps_[OBSERVER_HALVINGS_ + 1] = {
    {
        {-0.3941785f, 0.9948362f},
        {-1.0047846f, -0.5931457f},
    },
};
static const observer_matrix_ observer_series_[OBSERVER_TERMS_] = {
    {
        {0.22000033f, 1.1000016f},
        {-1.1110016f, 0},
    },
    {
        {-0.5868517f, 0.12100036f},
        {-0.12221036f, -0.6110518f},
    },
};
static const observer_real observer_weights_[7][OBSERVER_TERMS_] = {
    {1.0f, 1.0f},
    {9.1455924e-08f, 0.073333494f},
    {-0.20368552f, -0.097809486f},
    {-0.011192133f, -0.008779271f},
    {0.011918987f, 0.0036462091f},
    {0.00095504196f, 0.00039612586f},
    {-0.00037799941f, -9.072794e-05f},
};

/* Flow for less than a span: a step for each binary digit of s, and the series for the rest. */
static inline void observer_flow_(observer_t *o, observer_real *x, observer_real s)
{
    observer_real change[OBSERVER_ROWS_], weight[OBSERVER_TERMS_];
    for (int k = 0; k < OBSERVER_TERMS_; k++) {
        weight[k] = observer_weights_[6][k];
        weight[k] = weight[k] * s + observer_weights_[5][k];
        weight[k] = weight[k] * s + observer_weights_[4][k];
        weight[k] = weight[k] * s + observer_weights_[3][k];
        weight[k] = weight[k] * s + observer_weights_[2][k];
        weight[k] = weight[k] * s + observer_weights_[1][k];
        weight[k] = weight[k] * s + observer_weights_[0][k];
    }
    for (int i = 0; i < OBSERVER_ROWS_; i++) {
        observer_real sum = 0;
        for (int k = OBSERVER_TERMS_ - 1; k >= 0; k--)
            sum = (sum + weight[k] * observer_product_(observer_series_[k], x, i)) * s;
        change[i] = sum;
    }
    observer_add_(o, x, change);
}

/* Flow for a whole number of spans, by squaring: (I + M)^2 - I = 2 M + M M. */
static inline void observer_flowFar_(observer_t *o, observer_real *x, observer_real spans)
{
    observer_matrix_ M, twice;
    memcpy(M, observer_steps_[0], sizeof M);
    for (;;) {
        const observer_real half = floorf(spans / 2);
        if (spans > 2 * half) observer_step_(o, x, (const observer_real(*)[OBSERVER_ROWS_])M);
        if (half < 1) return;
        for (int j = 0; j < OBSERVER_COLUMNS_; j++)
            for (int i = 0; i < OBSERVER_ROWS_; i++) {
                twice[j][i] = 2 * M[j][i];
                for (int k = 0; k < OBSERVER_ROWS_; k++) twice[j][i] += M[k][i] * M[j][k];
            }
        memcpy(M, twice, sizeof M);
        spans = half;
    }
}

/* Flow for dt. */
static inline void observer_move_(observer_t *o, observer_real *x, observer_real dt)
{
    observer_real s = dt * observer_spansPerTime_;
    if (s >= 1) {
        const observer_real spans = isfinite(s) ? floorf(s) : FLT_MAX;
        observer_flowFar_(o, x, spans);
        s = isfinite(s) ? s - spans : 0;
    }
    observer_flow_(o, x, s);
}

/* ---- At a sample ---- */

/* Reading j less its prediction from x. */
static inline observer_real observer_residual_(
    const observer_real *x, const observer_real *y, int j)
{
    observer_real residual = y[j];
    for (int i = 0; i < OBSERVER_COLUMNS_; i++) residual -= observer_output_[j][i] * x[i];
    return residual;
}

/* Apply the readings of one sensor. Their residuals are at hand, unless x has moved since. */
static inline void observer_jump_(observer_t *o, observer_real *x, const observer_gain_ gain,
                                  int sensor, const observer_real *y, int moved)
{
    observer_real change[OBSERVER_ROWS_] = {0};
    for (int j = 0; j < OBSERVER_OUTPUTS; j++) {
        if (observer_sensorOf_[j] != sensor) continue;
        const observer_real residual = moved ? observer_residual_(x, y, j) : o->residual[j];
        for (int i = 0; i < OBSERVER_ROWS_; i++) change[i] += gain[j][i] * residual;
    }
    observer_add_(o, x, change);
}

/* Take a sample of one sensor, and return its flags. */
static inline unsigned observer_sample_(
    observer_t *o, observer_real *x, int sensor, const observer_real *y)
{
    unsigned flags = 0;
    int first = 0, moved = sensor > 0;
    if (o->heard[sensor]) {
        flags = observer_judge_(o, sensor);
    } else if (o->first_gains) {
        observer_jump_(o, x, o->first_gains[first], sensor, y, moved);
        moved = 1;
    }
    observer_jump_(o, x, observer_gains_[0], sensor, y, moved);
    observer_setTime_(&o->wait[sensor], 0);
    o->heard[sensor] = 1;
    return flags;
}

/* ---- The interface ---- */

/* Start from zhat0, or from zero if that is NULL. */
static inline void observer_init(observer_t *o, const observer_real *zhat0)
{
    observer_t fresh; /* zhat0 may be o->zhat. */
    memset(&fresh, 0, sizeof fresh);
    if (zhat0) memcpy(fresh.zhat, zhat0, sizeof fresh.zhat);
    for (int j = 0; j < OBSERVER_OUTPUTS; j++) fresh.residual[j] = (observer_real)NAN;
    fresh.unreported_flags = (unsigned char)observer_tryArithmetic_();
    fresh.first_gains = NULL;
    *o = fresh;
}

/* Start from zero, and let each sensor's first reading move the estimate to agree with it. */
static inline void observer_init_measured(observer_t *o)
{
    observer_init(o, NULL);
    o->first_gains = observer_firstGains_;
}

/* Move on by dt, with the input u held. An input that is NAN keeps its last value, as all do if u
 * is NULL. The flags may be ignored here, since the next correct() reports what they say. */
static inline unsigned observer_advance(observer_t *o, observer_real dt, const observer_real *u)
{
    observer_real x[OBSERVER_COLUMNS_];
    unsigned flags = 0;
    if (!(isfinite(dt) && dt >= 0)) {
        o->unreported_flags |= OBSERVER_BAD_DT;
        return o->unreported_flags;
    }
    observer_load_(o, u, x);
    observer_move_(o, x, dt);
    for (int sensor = 0; sensor < OBSERVER_SENSORS; sensor++) {
        observer_addTime_(&o->wait[sensor], dt);
        flags |= observer_overdue_(o, sensor);
    }
    flags |= observer_store_(o, x);
    return flags | o->unreported_flags;
}

/* Take the readings y, made now under the input u. y has every output, and NAN for those of a
 * sensor that did not report. Returns the flags, with those of advance() since the last call. */
static inline unsigned observer_correct(
    observer_t *o, const observer_real *y, const observer_real *u)
{
    observer_real x[OBSERVER_COLUMNS_];
    unsigned flags;
    observer_load_(o, u, x);
    flags = o->unreported_flags;
    o->unreported_flags &= OBSERVER_FAST_MATH;
    for (int j = 0; j < OBSERVER_OUTPUTS; j++)
        o->residual[j] = y ? observer_residual_(x, y, j) : (observer_real)NAN;
    for (int sensor = 0; sensor < OBSERVER_SENSORS; sensor++) {
        int usable = y != NULL, given = 0;
        unsigned own;
        for (int j = 0; y && j < OBSERVER_OUTPUTS; j++) {
            if (observer_sensorOf_[j] != sensor) continue;
            if (!isfinite(y[j])) usable = 0;
            if (!isnan(y[j])) given = 1;
        }
        if (usable) {
            own = observer_sample_(o, x, sensor, y);
        } else {
            own = observer_overdue_(o, sensor) | (given ? OBSERVER_BAD_SAMPLE : 0u);
            for (int j = 0; j < OBSERVER_OUTPUTS; j++)
                if (observer_sensorOf_[j] == sensor) o->residual[j] = (observer_real)NAN;
        }
        o->sensor_flags[sensor] = (unsigned char)own;
        flags |= own;
    }
    flags |= observer_store_(o, x);
    return flags;
}

/* Return 0 if the claims hold now, and else the flags that say why they do not. */
static inline unsigned observer_why_uncertified(const observer_t *o)
{
    unsigned flags = o->unreported_flags & OBSERVER_FAST_MATH;
    for (int sensor = 0; sensor < OBSERVER_SENSORS; sensor++)
        flags |= observer_overdue_(o, sensor) | (o->heard[sensor] ? 0u : OBSERVER_NOT_BEGUN);
    for (int i = 0; i < OBSERVER_STATES; i++)
        if (!isfinite(o->zhat[i])) flags |= OBSERVER_NOT_FINITE;
    return flags;
}

#endif
