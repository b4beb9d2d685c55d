#include "arith.h"
#include "real_math.h"

#define LOG_BITS 24u
#define DECIBELS_PER_OCTAVE ((sonde_real){1616142483, -29}) /* 10 log10(2) */

static uint32_t magnitude(int32_t mantissa)
{
    return mantissa < 0 ? 0u - (uint32_t)mantissa : (uint32_t)mantissa;
}

sonde_real sonde_real_make(int64_t value, int32_t exponent)
{
    if (value == 0) {
        return REAL_ZERO;
    }
    uint64_t size = value < 0 ? 0u - (uint64_t)value : (uint64_t)value;
    uint32_t high = (uint32_t)(size >> 32), top = (uint32_t)size;
    /* Bring the leading 32 bits into `top`; the last of them only rounds. */
    if (high) {
        uint32_t bits = bit_length(high);
        top = high << (32u - bits) | top >> 1 >> (bits - 1u);
        exponent += (int32_t)bits + 1;
    } else {
        uint32_t spare = 32u - bit_length(top);
        top <<= spare;
        exponent += 1 - (int32_t)spare;
    }
    top = (top >> 1) + (top & 1u);
    if (top >> 31) {
        top >>= 1;
        exponent++;
    }
    return (sonde_real){value < 0 ? -(int32_t)top : (int32_t)top, exponent};
}

sonde_real sonde_real_mul(sonde_real a, sonde_real b)
{
    if (real_is_absent(a) || real_is_absent(b)) {
        return REAL_ABSENT;
    }
    return sonde_real_make(mac_wide(0, a.mantissa, b.mantissa), a.exponent + b.exponent);
}

sonde_real sonde_real_add(sonde_real a, sonde_real b)
{
    if (real_is_absent(a) || real_is_absent(b)) {
        return REAL_ABSENT;
    }
    if (a.mantissa == 0 || b.mantissa == 0) {
        return a.mantissa ? a : b;
    }
    sonde_real large = a.exponent < b.exponent ? b : a, small = a.exponent < b.exponent ? a : b;
    int32_t gap = large.exponent - small.exponent;
    if (gap > 31) {
        return large;
    }
    int64_t aligned = (int64_t)((uint64_t)(int64_t)large.mantissa << gap);
    return sonde_real_make(aligned + small.mantissa, small.exponent);
}

sonde_real sonde_real_dot(sonde_real a, sonde_real b, sonde_real c, sonde_real d)
{
    return sonde_real_add(sonde_real_mul(a, b), sonde_real_mul(c, d));
}

sonde_real sonde_real_div(sonde_real a, sonde_real b)
{
    if (real_is_absent(a) || b.mantissa == 0) {
        return REAL_ABSENT;
    }
    uint32_t rest = magnitude(a.mantissa), divisor = magnitude(b.mantissa), quotient = 0;
    for (uint32_t bit = 1u << 31; bit; bit >>= 1) {
        if (rest >= divisor) {
            rest -= divisor;
            quotient |= bit;
        }
        rest <<= 1;
    }
    sonde_real size = sonde_real_make(quotient, a.exponent - b.exponent - 31);
    return (a.mantissa < 0) != (b.mantissa < 0) ? real_negate(size) : size;
}

sonde_real sonde_real_sqrt(sonde_real a)
{
    if (a.mantissa <= 0) {
        return a.mantissa ? REAL_ABSENT : a;
    }
    int32_t odd = a.exponent & 1;
    uint64_t rest = (uint64_t)((uint32_t)a.mantissa << odd) << 30, root = 0;
    for (uint64_t bit = (uint64_t)1 << 60; bit; bit >>= 2) {
        uint64_t trial = root + bit;
        root >>= 1;
        if (rest >= trial) {
            rest -= trial;
            root += bit;
        }
    }
    return (sonde_real){(int32_t)root, (a.exponent - odd - 30) / 2};
}

sonde_real sonde_real_decibels(sonde_real a)
{
    if (a.mantissa <= 0) {
        return REAL_ABSENT;
    }
    int64_t octaves = a.exponent + 30;
    int32_t fraction = a.mantissa; /* Q30, in [1, 2): each squaring yields one bit */
    for (uint32_t bit = 0; bit < LOG_BITS; bit++) {
        uint32_t square = (uint32_t)(mac_wide(0, fraction, fraction) >> 30);
        octaves += octaves + (square >> 31);
        fraction = (int32_t)(square >> (square >> 31));
    }
    return sonde_real_mul(sonde_real_make(octaves, -(int32_t)LOG_BITS), DECIBELS_PER_OCTAVE);
}

bool sonde_real_exceeds(sonde_real a, sonde_real b)
{
    if (a.mantissa == 0 || b.mantissa == 0) {
        return a.mantissa != 0 && !real_is_absent(b);
    }
    return a.exponent == b.exponent ? magnitude(a.mantissa) > magnitude(b.mantissa)
                                    : a.exponent > b.exponent;
}

sonde_status sonde_real_to_fixed(sonde_real value, int32_t fraction_bits, int32_t *fixed)
{
    if (!fixed) {
        return SONDE_BAD_ARGUMENT;
    }
    if (real_is_absent(value)) {
        return SONDE_NOT_READY;
    }
    int64_t drop = -((int64_t)value.exponent + fraction_bits);
    if (value.mantissa == 0 || drop > 31) {
        *fixed = 0;
    } else if (drop > 0) {
        int32_t halves = value.mantissa >> (drop - 1);
        *fixed = (halves >> 1) + (halves & 1);
    } else if (drop == 0) {
        *fixed = value.mantissa;
    } else {
        return SONDE_OUT_OF_RANGE;
    }
    return SONDE_OK;
}
