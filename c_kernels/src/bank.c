/* The streaming engine.
 *
 * Goertzel's recursion loses low bins to the rounding of its coefficient, so this is a direct DFT
 * by blocks of 32 samples. A block is folded about its centre, which halves the products, summed
 * against each line's taps, and turned to its place in the period by an exact integer angle.
 * Nothing feeds back, so every bin has the same error.
 *
 * Scaling: a block's sum is at most 2^28 counts, kept in Q2. A period's is at most 2^39, in Q16. */
#include <string.h>

#include "arith.h"
#include "engines.h"

#define BLOCK (2u * SONDE_BANK_TAPS)
#define BLOCK_BITS 2
#define SUM_BITS 16

typedef struct {
    int64_t re, im;
} line_sum;

/* Work memory: sums[lines][channels], pairs[channels][SONDE_BANK_TAPS], angles[lines]. */
static sonde_phasor *pairs_of(const sonde_transform *transform)
{
    line_sum *sums = transform->memory;
    return (void *)(sums + transform->tables->lines * transform->channels);
}

static uint32_t *angles_of(const sonde_transform *transform)
{
    return (void *)(pairs_of(transform) + transform->channels * SONDE_BANK_TAPS);
}

size_t sonde_bank_bytes(const sonde_transform_tables *tables, uint32_t channels)
{
    return channels * (tables->lines * sizeof(line_sum) + BLOCK * sizeof(int32_t)) +
           tables->lines * sizeof(uint32_t);
}

bool sonde_bank_valid(const sonde_transform_tables *tables)
{
    const sonde_bank_tables *bank = tables->bank;
    if (bank->fine_bits > 16 || !bank->coarse || !bank->fine || !bank->lines) {
        return false;
    }
    for (uint32_t line = 0; line < tables->lines; line++) {
        if (bank->lines[line].angle >= 2 * tables->period ||
            bank->lines[line].step >= 2 * tables->period) {
            return false;
        }
    }
    return true;
}

SONDE_INLINE line_sum product(sonde_phasor a, sonde_phasor b, uint32_t drop)
{
    int64_t half = (int64_t)1 << (drop - 1);
    return (line_sum){mac_wide(mac_wide(half, a.re, b.re), a.im, -b.im) >> drop,
                      mac_wide(mac_wide(half, a.re, b.im), a.im, b.re) >> drop};
}

static sonde_phasor block_sum(const sonde_phasor *pairs, const sonde_phasor *taps)
{
    int64_t re = 0, im = 0;
    for (uint32_t tap = 0; tap < SONDE_BANK_TAPS; tap++) {
        re = mac_wide(re, pairs[tap].re, taps[tap].re);
        im = mac_wide(im, pairs[tap].im, taps[tap].im);
    }
    return (sonde_phasor){(int32_t)round_shift(re, SONDE_TAP_BITS - BLOCK_BITS),
                          (int32_t)round_shift(im, SONDE_TAP_BITS - BLOCK_BITS)};
}

static void add_block(const sonde_transform *transform)
{
    const sonde_bank_tables *bank = transform->tables->bank;
    const sonde_phasor *pairs = pairs_of(transform);
    uint32_t *angles = angles_of(transform), turn = 2 * transform->tables->period;
    line_sum *sum = transform->memory;
    for (uint32_t line = 0; line < transform->tables->lines; line++) {
        uint32_t angle = angles[line], next = angle + bank->lines[line].step;
        angles[line] = next >= turn ? next - turn : next;
        line_sum point =
            product(bank->coarse[angle >> bank->fine_bits],
                    bank->fine[angle & ((1u << bank->fine_bits) - 1u)], SONDE_TWIDDLE_BITS);
        sonde_phasor place = {(int32_t)point.re, (int32_t)point.im};
        for (uint32_t channel = 0; channel < transform->channels; channel++, sum++) {
            sonde_phasor block =
                block_sum(pairs + channel * SONDE_BANK_TAPS, bank->lines[line].taps);
            line_sum placed = product(block, place, SONDE_TWIDDLE_BITS + BLOCK_BITS - SUM_BITS);
            sum->re += placed.re;
            sum->im += placed.im;
        }
    }
}

static void restart(const sonde_transform *transform)
{
    const sonde_transform_tables *tables = transform->tables;
    uint32_t *angles = angles_of(transform);
    memset(transform->memory, 0, tables->lines * transform->channels * sizeof(line_sum));
    for (uint32_t line = 0; line < tables->lines; line++) {
        angles[line] = tables->bank->lines[line].angle;
    }
}

void sonde_bank_add(const sonde_transform *transform, const int32_t *frames, uint32_t count)
{
    uint32_t channels = transform->channels, period = transform->tables->period;
    sonde_phasor *pairs = pairs_of(transform);
    if (transform->position == 0) {
        restart(transform);
    }
    /* A pair holds the sum and the difference of the two samples that mirror each other. */
    for (uint32_t n = transform->position, end = n + count; n < end; n++) {
        uint32_t slot = n % BLOCK;
        if (slot == 0 && period - n < SONDE_BANK_TAPS) {
            memset(pairs, 0, channels * BLOCK * sizeof(int32_t));
        }
        for (uint32_t channel = 0; channel < channels; channel++) {
            sonde_phasor *own = pairs + channel * SONDE_BANK_TAPS;
            int32_t sample = *frames++;
            if (slot < SONDE_BANK_TAPS) {
                own[SONDE_BANK_TAPS - 1 - slot] = (sonde_phasor){sample, -sample};
            } else {
                own[slot - SONDE_BANK_TAPS].re += sample;
                own[slot - SONDE_BANK_TAPS].im += sample;
            }
        }
        if (slot == BLOCK - 1 || n == period - 1) {
            add_block(transform);
        }
    }
}

/* Rounds half away from zero. */
static int32_t divide(int64_t sum, uint32_t divisor)
{
    uint64_t size = sum < 0 ? 0u - (uint64_t)sum : (uint64_t)sum;
    int32_t quotient = (int32_t)((size + divisor / 2) / divisor);
    return sum < 0 ? -quotient : quotient;
}

sonde_phasor sonde_bank_read(const sonde_transform *transform, uint32_t channel, uint32_t line)
{
    const sonde_transform_tables *tables = transform->tables;
    const line_sum *sum =
        (const line_sum *)transform->memory + line * transform->channels + channel;
    uint32_t divisor = tables->period << (SUM_BITS - SONDE_LINE_BITS - 1);
    divisor <<= bin_is_real(tables->bins[line], tables->period);
    return (sonde_phasor){divide(sum->re, divisor), divide(sum->im, divisor)};
}
