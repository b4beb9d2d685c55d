/* The streaming engine.
 *
 * Goertzel's recursion loses low bins to the rounding of its coefficient, so this is a direct DFT
 * by blocks of 32 samples. A block is folded about its centre, which halves the products, summed
 * against each line's taps, and turned to its place in the period by an exact integer angle.
 * Nothing feeds back, so every bin has the same error.
 *
 * Scaling: a block's sum is exact, at most 2^28 counts, and is then rounded to Q2. A period's is at
 * most 2^39, in Q1. */
#include <string.h>

#include "engines.h"
#include "phasor.h"
#include "real_math.h"

#define BLOCK (2u * SONDE_BANK_TAPS)
#define DROP 24 /* from the taps' Q26 to Q2 */

typedef struct {
    int64_t re, im;
} line_sum;

typedef struct {
    sonde_phasor place; /* Q31, at the centre of the block */
    uint32_t angle;     /* of the next block */
} line_phase;

/* Work memory: sums[channels][lines], frames[BLOCK], phases[lines]. */
static int32_t *frames_of(const sonde_transform *transform)
{
    line_sum *sums = transform->memory;
    return (void *)(sums + transform->tables->lines * transform->channels);
}

static line_phase *phases_of(const sonde_transform *transform)
{
    return (void *)(frames_of(transform) + transform->channels * BLOCK);
}

size_t sonde_bank_bytes(const sonde_transform_tables *tables, uint32_t channels)
{
    return channels * (tables->lines * sizeof(line_sum) + BLOCK * sizeof(int32_t)) +
           tables->lines * sizeof(line_phase);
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

SONDE_APART void advance(line_phase *phase, const sonde_transform_tables *tables)
{
    const sonde_phasor *coarse = tables->bank->coarse, *fine = tables->bank->fine;
    const sonde_bank_line *line = tables->bank->lines, *end = line + tables->lines;
    uint32_t bits = tables->bank->fine_bits, mask = (1u << bits) - 1u,
             whole_turn = 2 * tables->period;
    do {
        uint32_t angle = phase->angle, next = angle + line->step;
        sonde_phasor near = load(coarse + (angle >> bits));
        store(&phase->place, add_turned(near, load(fine + (angle & mask)), near));
        phase++->angle = next >= whole_turn ? next - whole_turn : next;
    } while (++line < end);
}

/* A period too short to fill a block's sum has its samples scaled up by 2^this. */
static uint32_t spare_bits(uint32_t period)
{
    return period < BLOCK ? 5 - bit_length(period - 1) : 0;
}

/* The sums, and then the differences, of the samples that mirror each other about the centre. */
SONDE_APART void fold(int32_t *folded, const int32_t *after, uint32_t channels)
{
    const int32_t *before = after;
    SONDE_UNROLL
    for (uint32_t tap = 0; tap < SONDE_BANK_TAPS; tap++) {
        int32_t later = after[tap * channels], earlier = *(before -= channels);
        folded[tap] = later + earlier;
        folded[SONDE_BANK_TAPS + tap] = later - earlier;
    }
}

SONDE_SHARED int32_t block_sum(const int32_t *folded, const int32_t *taps)
{
    return (int32_t)(dot_taps(1 << (DROP - 1), folded, taps) >> DROP);
}

SONDE_APART void add_channel(line_sum *sum, const int32_t *folded, const line_phase *phase,
                             const sonde_transform_tables *tables)
{
    const sonde_bank_line *line = tables->bank->lines, *end = line + tables->lines;
    do {
        sonde_phasor block = {block_sum(folded, line->re),
                              block_sum(folded + SONDE_BANK_TAPS, line->im)};
        block = turn(block, load(&phase++->place));
        sum->re += block.re;
        sum++->im += block.im;
    } while (++line < end);
}

static void add_block(const sonde_transform *transform, uint32_t filled, bool first)
{
    const sonde_transform_tables *tables = transform->tables;
    uint32_t channels = transform->channels;
    int32_t *frames = frames_of(transform);
    line_phase *phases = phases_of(transform);
    line_sum *sums = transform->memory;
    if (first) {
        memset(sums, 0, tables->lines * channels * sizeof(line_sum));
        for (uint32_t line = 0; line < tables->lines; line++) {
            phases[line].angle = tables->bank->lines[line].angle;
        }
    }
    if (filled < BLOCK) {
        int32_t gain = 1 << spare_bits(tables->period);
        for (uint32_t i = 0; i < BLOCK * channels; i++) {
            frames[i] = i < filled * channels ? frames[i] * gain : 0;
        }
    }
    advance(phases, tables);
    for (uint32_t channel = 0; channel < channels; channel++, sums += tables->lines) {
        int32_t folded[BLOCK];
        fold(folded, frames + SONDE_BANK_TAPS * channels + channel, channels);
        add_channel(sums, folded, phases, tables);
    }
}

void sonde_bank_add(sonde_transform *transform, const int32_t *frames, uint32_t count)
{
    uint32_t channels = transform->channels, period = transform->tables->period;
    uint32_t n = transform->position, left;
    do {
        uint32_t slot = n % BLOCK;
        left = BLOCK - slot < period - n ? BLOCK - slot : period - n;
        uint32_t part = left < count ? left : count;
        int32_t *next = frames_of(transform) + slot * channels;
        for (const int32_t *end = frames + part * channels; frames < end;) {
            *next++ = *frames++;
        }
        transform->next = next;
        count -= part;
        n += part;
        left -= part;
        if (left == 0) {
            add_block(transform, slot + part, n <= BLOCK);
        }
    } while (count);
    transform->room = left ? left - 1 : 0;
}

static int32_t amplitude(int64_t sum, real divisor)
{
    sonde_real mean;
    int32_t fixed = 0;
    real_store(&mean, sonde_real_div(sonde_real_of(sum), divisor));
    (void)sonde_real_to_fixed(mean, SONDE_LINE_BITS, &fixed);
    return fixed;
}

void sonde_bank_read(const sonde_transform *transform, uint32_t channel, uint32_t first,
                     uint32_t count, sonde_phasor *lines)
{
    const sonde_transform_tables *tables = transform->tables;
    for (uint32_t line = first; line < first + count; line++, lines++) {
        const line_sum *sum = (const line_sum *)transform->memory + channel * tables->lines + line;
        /* Bin 0 and bin period / 2 have no mirror image to add to their amplitude. */
        bool alone = tables->bins[line] == 0 || 2u * tables->bins[line] == tables->period;
        real divisor = sonde_real_of(tables->period << (spare_bits(tables->period) + alone));
        lines->re = amplitude(sum->re, divisor);
        lines->im = amplitude(sum->im, divisor);
    }
}
