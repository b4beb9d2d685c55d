/* The abscissa of the ICI fit: x = sqrt(t_us) 2^(ROOT_BITS - root_bits(window end)). */
#ifndef SONDE_ICI_ROOT_H
#define SONDE_ICI_ROOT_H

#include "arith.h"

#define ROOT_BITS 23 /* x is at most 2^23 */

/* Bits before the point in the root of `time_us`. */
static inline uint32_t root_bits(uint32_t time_us)
{
    return (bit_length(time_us) + 1) / 2;
}

/* 2^8 sqrt(square) within 4, for a square of at least 2^30, using 32-bit products alone. The table
 * gives 16 bits. One Newton step adds the rest, and needs no division: the table's slope is the
 * reciprocal that it wants. */
SONDE_INLINE int32_t fine_root(const uint16_t *roots, uint32_t square)
{
    const uint16_t *entry = roots + ((square >> 25) - 32);
    uint32_t slope = (uint32_t)(entry[1] - entry[0]);
    uint32_t root = 32768u + entry[0] + (slope * (uint16_t)(square >> 9) >> 16);
    return (int32_t)(root << 8) + ((int32_t)((square - root * root) * slope) >> 17);
}

#endif
