/* The arithmetic on sonde_real that the kernels keep to themselves. Each result is within 2^-30
 * of the true one, relatively, and absent where an operand is absent or no value exists. */
#ifndef SONDE_REAL_MATH_H
#define SONDE_REAL_MATH_H

#include <stdbool.h>

#include "sonde/real.h"

#define REAL_ZERO ((sonde_real){0, 0})
#define REAL_ABSENT ((sonde_real){0, SONDE_ABSENT})

sonde_real sonde_real_add(sonde_real a, sonde_real b);
sonde_real sonde_real_div(sonde_real a, sonde_real b);
sonde_real sonde_real_sqrt(sonde_real a);
/* 10 log10(a), within 10^-6 dB. */
sonde_real sonde_real_decibels(sonde_real a);
/* |a| > |b|; false if either is absent. */
bool sonde_real_exceeds(sonde_real a, sonde_real b);

static inline bool real_is_absent(sonde_real a)
{
    return a.exponent == SONDE_ABSENT;
}

static inline sonde_real real_of(int64_t value)
{
    return sonde_real_make(value, 0);
}

static inline sonde_real real_negate(sonde_real a)
{
    return (sonde_real){-a.mantissa, a.exponent};
}

/* a 2^bits */
static inline sonde_real real_shift(sonde_real a, int32_t bits)
{
    return (sonde_real){a.mantissa, a.mantissa ? a.exponent + bits : a.exponent};
}

/* a b + c d */
sonde_real sonde_real_dot(sonde_real a, sonde_real b, sonde_real c, sonde_real d);

#endif
