/* Every intrinsic and line of assembly in the library, each beside its portable equal.
 *
 * The library assumes two's complement, with an arithmetic right shift and a narrowing cast that
 * wraps, as gcc, clang, IAR and armcc document. */
#ifndef SONDE_ARITH_H
#define SONDE_ARITH_H

#include <stdint.h>

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__arm__)
#define SONDE_DSP 1
#else
#define SONDE_DSP 0
#endif

/* Thumb-1 has only a 32-bit product and no CLZ. Tests set this to run that path on the host. */
#ifndef SONDE_NARROW
#if defined(__thumb__) && !defined(__thumb2__)
#define SONDE_NARROW 1
#else
#define SONDE_NARROW 0
#endif
#endif

#if defined(__GNUC__)
#define SONDE_INLINE static inline __attribute__((always_inline))
#else
#define SONDE_INLINE static inline
#endif

/* Number of significant bits; 0 for 0. */
static inline uint32_t bit_length(uint32_t value)
{
#if defined(__GNUC__) && !SONDE_NARROW
    return value ? 32u - (uint32_t)__builtin_clz(value) : 0u;
#else
    uint32_t bits = 0;
    for (uint32_t step = 16; step; step >>= 1) {
        if (value >> step) {
            value >>= step;
            bits += step;
        }
    }
    return bits + value;
#endif
}

/* sum + a b (SMLAL). */
static inline int64_t mac_wide(int64_t sum, int32_t a, int32_t b)
{
#if SONDE_NARROW
    int32_t a_low = a & 0xffff, a_high = a >> 16, b_low = b & 0xffff, b_high = b >> 16;
    uint32_t low = (uint32_t)a_low * (uint32_t)b_low;
    int32_t first = a_high * b_low + (int32_t)(low >> 16);
    int32_t second = a_low * b_high + (first & 0xffff);
    int32_t high = a_high * b_high + (first >> 16) + (second >> 16);
    return sum + (int64_t)((uint64_t)(uint32_t)high << 32 | (uint32_t)a * (uint32_t)b);
#else
    return sum + (int64_t)a * b;
#endif
}

/* a b / 2^32, rounded (SMMULR). */
static inline int32_t mul_high(int32_t a, int32_t b)
{
#if SONDE_DSP
    int32_t result;
    __asm__("smmulr %0, %1, %2" : "=r"(result) : "r"(a), "r"(b));
    return result;
#elif SONDE_NARROW
    int32_t a_low = a & 0xffff, a_high = a >> 16, b_low = b & 0xffff, b_high = b >> 16;
    int32_t first = a_high * b_low + (int32_t)((uint32_t)a_low * (uint32_t)b_low >> 16) + 0x8000;
    int32_t second = a_low * b_high + (first & 0xffff);
    return a_high * b_high + (first >> 16) + (second >> 16);
#else
    return (int32_t)(((int64_t)a * b + 0x80000000) >> 32);
#endif
}

/* sum + a b / 2^32, rounded (SMMLAR). */
SONDE_INLINE int32_t mac_high(int32_t sum, int32_t a, int32_t b)
{
#if SONDE_DSP
    int32_t result;
    __asm__("smmlar %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(sum));
    return result;
#else
    return sum + mul_high(a, b);
#endif
}

/* sum - a b / 2^32, rounded (SMMLSR). b is not INT32_MIN. */
SONDE_INLINE int32_t msub_high(int32_t sum, int32_t a, int32_t b)
{
#if SONDE_DSP
    int32_t result;
    __asm__("smmlsr %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(sum));
    return result;
#else
    return sum + mul_high(a, -b);
#endif
}

/* sum + the dot product of two pairs of int16 (SMLAD). */
SONDE_INLINE int32_t mac_pairs(int32_t sum, uint32_t a, uint32_t b)
{
#if SONDE_DSP
    int32_t result;
    __asm__("smlad %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(sum));
    return result;
#else
    return sum + (int16_t)a * (int16_t)b + ((int32_t)a >> 16) * ((int32_t)b >> 16);
#endif
}

/* value / 2^bits, rounded; bits is at least 1. */
SONDE_INLINE int64_t round_shift(int64_t value, uint32_t bits)
{
    return (value + ((int64_t)1 << (bits - 1))) >> bits;
}

#endif
