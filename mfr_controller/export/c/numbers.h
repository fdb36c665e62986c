/* Short names for the shape, and arithmetic in the export's precision. */
#ifndef MFR_NUMBERS_H
#define MFR_NUMBERS_H

#include <math.h>

#include "mfr.h"

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Compile without -ffast-math or -Ofast, which remove checks for NaN: add -fno-fast-math."
#endif

typedef mfr_real real;

#define STATES MFR_STATES
#define MEASURED MFR_MEASURED
#define INPUTS MFR_INPUTS
#define SIZE MFR_ROOM_Z
#define TRACKED MFR_ROOM_TRACKED
#define WATCHED MFR_ROOM_WATCHED
#define HIDDEN MFR_ROOM_HIDDEN
#define TRACKS (MFR_TRACKED > 0)
#define OBSERVES (MEASURED < STATES)

static const int MEASURED_STATE[MEASURED] = MFR_MEASURED_STATES;
static const int HIDDEN_STATE[HIDDEN] = MFR_HIDDEN_STATES;
static const int WATCHED_STATE[WATCHED] = MFR_WATCHED_STATES;

/* Each asks the shape first, so that the compiler drops what this export has no room for. */
#define ADAPTS(d) (MFR_HAS_ADAPT && (d)->outline.adapts)
#define HAS_FRICTION(d) (MFR_HAS_INTENDED && (d)->outline.has_friction)
#define PLANS_JOINTS(d) (MFR_HAS_JOINT_PLANS && (d)->outline.plans_joints)
#define GOVERNS(d) (MFR_ROOM_WAY > 0 && (d)->outline.way_steps)
#define PLANS(d) (PLANS_JOINTS(d) || GOVERNS(d))
#define REPLANS(d) (ADAPTS(d) && PLANS(d) && (d)->plan.replans)
#define STREAMS(d) (MFR_ROOM_ARRIVALS > 0 && (d)->outline.arrivals)
#define HOLDS(d) (MFR_ROOM_NOTES > 0 && (d)->safety.holds)
#define DELAY(d) (MFR_ROOM_DELAY > 0 ? (d)->outline.delay : 0)

#define REAL(value) ((real)(value))
#define ENDLESS REAL(INFINITY)
#if MFR_IS_DOUBLE
#define MATH(function) function
#else
#define MATH(function) function##f
#endif
#define ABS MATH(fabs)
#define SQRT(value) MATH(sqrt)(ABS(value))          /* which spares the check for errno */
#define LARGEST REAL(MFR_IS_DOUBLE ? 1e100 : 1e15)  /* beyond this a number counts as not finite */
#define ROUND_OFF REAL(MFR_IS_DOUBLE ? 1e-9 : 1e-6) /* a relative difference that means nothing */

/* A loop over a dimension is fast only where the compiler knows the dimension, and unrolls it.
 * That is worth its flash even at -Os, which most Arduino cores use. */
#if defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__)
#define UNROLLED static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 4")
#else
#define UNROLLED static inline
#define UNROLL
#endif
#define EACH(i, count) UNROLL for (int i = 0; i < (count); i++)

#define LENGTH(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define CLEAR(object) clear_bytes(&(object), sizeof(object))
/* sum += matrix * vector */
#define ADD_PRODUCT(sum, matrix, vector)                                                           \
    add_product(sum, (const real *)(matrix), vector, LENGTH(matrix), LENGTH((matrix)[0]))

UNROLLED void add_product(real *sum, const real *matrix, const real *vector, int rows, int columns)
{
    EACH (i, rows) {
        real total = sum[i];
        EACH (j, columns)
            total += matrix[i * columns + j] * vector[j];
        sum[i] = total;
    }
}

UNROLLED void copy(real *to, const real *from, int count)
{
    EACH (i, count)
        to[i] = from[i];
}

UNROLLED void clear(real *vector, int count)
{
    EACH (i, count)
        vector[i] = 0;
}

static inline void clear_bytes(void *memory, size_t count)
{
    while (count--)
        ((unsigned char *)memory)[count] = 0;
}

static inline void copy_bytes(void *to, const void *from, size_t count)
{
    while (count--)
        ((unsigned char *)to)[count] = ((const unsigned char *)from)[count];
}

static inline int all_finite(const real *vector, int count)
{
    EACH (i, count)
        if (!(ABS(vector[i]) < LARGEST))
            return 0;
    return 1;
}

static inline int equal(const real *a, const real *b, int count)
{
    EACH (i, count)
        if (a[i] != b[i])
            return 0;
    return 1;
}

static inline real lesser(real a, real b)
{
    return b < a ? b : a;
}
static inline real greater(real a, real b)
{
    return b > a ? b : a;
}
static inline real clip(real value, real low, real high)
{
    return lesser(greater(value, low), high);
}
static inline real sign_of(real value)
{
    return (real)((value > 0) - (value < 0));
}

static inline real peak(const real *vector, int count)
{
    real most = 0;
    EACH (i, count)
        most = greater(most, ABS(vector[i]));
    return most;
}

/* Kahan's summation: `lost` keeps what rounding has taken from the sum so far. */
static inline void add_exactly(real *sum, real *lost, real term)
{
    const real before = *sum;

    term += *lost;
    *sum = before + term;
    *lost = term - (*sum - before);
}

#endif
