/* The number format of results: an integer and the power of two that scales it.
 *
 * Samples are processed in fixed point. Results span too many decades for one Q format (a ratio of
 * counts runs from 2^-24 to 2^24, its error lower still), so each carries its own scale. */
#ifndef SONDE_REAL_H
#define SONDE_REAL_H

#include "sonde/base.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The exponent of a value that could not be measured. Arithmetic passes it on. */
#define SONDE_ABSENT (-1048576)

/* mantissa * 2^exponent, with 2^30 <= |mantissa| < 2^31. Zero is {0, 0}. */
typedef struct {
    int32_t mantissa;
    int32_t exponent;
} sonde_real;

/* value * 2^exponent, rounded to 31 bits. Keep |exponent| below 2^16. */
sonde_real sonde_real_make(int64_t value, int32_t exponent);

/* The product, rounded to 31 bits: this is how counts become volts or ohms. */
sonde_real sonde_real_mul(sonde_real a, sonde_real b);

/* Stores value * 2^fraction_bits, rounded. Returns SONDE_NOT_READY for an absent value and
 * SONDE_OUT_OF_RANGE for one beyond 31 bits. */
sonde_status sonde_real_to_fixed(sonde_real value, int32_t fraction_bits, int32_t *fixed);

#ifdef __cplusplus
}
#endif
#endif
