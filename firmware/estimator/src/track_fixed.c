/* The tracker's arithmetic. Each step has one copy, which keeps a Cortex-M0's code small. */
#include "arith.h"
#include "track_parts.h"

#define LIMIT (1 << 30)

int32_t sonde_track_bound(int64_t value, int32_t low, int32_t high)
{
    return value < low ? low : value > high ? high : (int32_t)value;
}

/* The compiler's own routine for a core without a divider is no faster, and six times the size. */
int64_t sonde_track_divided(int64_t a, uint32_t b)
{
    if (!SONDE_NARROW) {
        return a / b;
    }
    uint64_t rest = (uint64_t)(a < 0 ? -a : a), part = b;
    int64_t quotient = 0;
    uint32_t bits = 1;
    for (; part <= rest / 2; bits++) {
        part *= 2;
    }
    for (; bits; bits--, part /= 2) {
        quotient *= 2;
        if (rest >= part) {
            rest -= part;
            quotient++;
        }
    }
    return a < 0 ? -quotient : quotient;
}

int32_t sonde_track_times(int32_t a, int32_t b, uint32_t bits)
{
    return within(mac_wide(1 << (bits - 1), a, b) >> bits, LIMIT);
}

int32_t sonde_track_scaled(int32_t a, int32_t b, int32_t c)
{
    return within(divided(mac_wide(0, a, b), (uint32_t)c), LIMIT);
}

int32_t sonde_track_fixed(real value, int32_t bits)
{
    int32_t dropped = -(exponent_of(value) + bits), mantissa = mantissa_of(value);
    return within(dropped > 0 ? drop_bits(mantissa, dropped) : mantissa, LIMIT);
}

int32_t sonde_track_within(int64_t value, int32_t limit)
{
    return bound(value, -limit, limit);
}

int32_t sonde_track_product(int32_t a, int32_t b)
{
    return times(a, b, UNIT_BITS);
}

int32_t sonde_track_ohmic(int32_t a, int32_t b)
{
    return times(a, b, OHM_BITS);
}

int32_t sonde_track_over(int32_t a, int32_t b)
{
    return SONDE_NARROW ? (int32_t)divided(a, (uint32_t)b) : a / b;
}

int32_t sonde_track_drop(int32_t resistance, int32_t current)
{
    return within(ohmic(resistance, current), WIDE);
}

int32_t sonde_track_r10(int32_t r, int32_t k)
{
    return bound((int64_t)r + ohmic(k, ROOT_TEN), 1, LIMIT);
}

int32_t sonde_track_root(int32_t variance)
{
    return sonde_track_fixed(sonde_real_sqrt(sonde_real_shift(sonde_real_of(variance), UNIT_BITS)),
                             0);
}
