/* The abscissa of the ICI fit: x = sqrt(t_us) 2^(23 - root_bits(window end)), at most 2^23. */
#ifndef SONDE_ICI_ROOT_H
#define SONDE_ICI_ROOT_H

#include "arith.h"

/* Bits before the point in the root of `time_us`. */
static inline uint32_t root_bits(uint32_t time_us)
{
    return (bit_length(time_us) + 1) / 2;
}

/* Within 2 of the true value, using 32-bit products alone. The table gives 16 bits. One Newton
 * step adds the rest, and needs no division: the table's slope is the reciprocal that it wants. */
static inline int32_t scaled_root(const uint16_t *roots, uint32_t time_us, uint32_t end_bits)
{
    if (time_us == 0) {
        return 0;
    }
    uint32_t bits = root_bits(time_us), square = time_us << (32 - 2 * bits);
    const uint16_t *entry = roots + (square >> 25) - 32;
    uint32_t slope = (uint32_t)(entry[1] - entry[0]);
    uint32_t root = 32768u + entry[0] + (slope * (square >> 9 & 0xffffu) >> 16);
    int32_t excess = (int32_t)((square - root * root) * slope);
    int32_t fine = (int32_t)(root << 8) + (excess >> 17);
    return ((fine >> (end_bits - bits)) + 1) >> 1;
}

#endif
