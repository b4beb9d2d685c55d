/* The block engine: a mixed-radix FFT in place.
 *
 * An even period is packed into half as many complex points. Input is in natural order, so all
 * butterflies of a block share their twiddles, and nothing is reordered: a line is found through
 * `order`, and unpacked, only when it is read.
 *
 * Scaling: the twiddle products divide by 4 (by 2 in radix 3), so a pass of radix 2, 3, 4 or 5 has
 * a gain of 2, 3/2, 1 or 5/4. With `input_gain` the whole stays within 180, and no point exceeds
 * 180 sqrt(2) 2^23 < 2^31. */
#include "arith.h"
#include "engines.h"

#define MAX_PASSES 16
#define MAX_GAIN 180

/* Q32 complements, as the sines themselves do not fit. */
#define ONE_LESS_SIN_60 575416509
#define ONE_LESS_SIN_72 210210662
#define ONE_LESS_SIN_36 1770448860
#define ONE_LESS_ROOT_5_BY_4 1894007587

static uint32_t points_of(const sonde_transform_tables *tables)
{
    return tables->period % 2 ? tables->period : tables->period / 2;
}

size_t sonde_dft_bytes(const sonde_transform_tables *tables, uint32_t channels)
{
    return channels * points_of(tables) * sizeof(sonde_phasor);
}

bool sonde_dft_valid(const sonde_transform_tables *tables)
{
    const sonde_dft_tables *dft = tables->dft;
    if (!dft->radices || !dft->order || !dft->cosine || dft->passes > MAX_PASSES ||
        dft->input_gain < 1 || dft->input_gain > MAX_GAIN || dft->quarter == 0 ||
        dft->quarter > tables->period || 4 * dft->quarter % tables->period) {
        return false;
    }
    uint32_t blocks = 1, length = points_of(tables), last_blocks = 1;
    for (uint32_t pass = 0; pass < dft->passes; pass++) {
        uint32_t radix = dft->radices[pass];
        if (radix < (pass ? 3u : 2u) || radix > 5 || length % radix || blocks > dft->blocks) {
            return false;
        }
        for (uint32_t block = 0; block < blocks; block++) {
            if (dft->order[block] + length > points_of(tables)) {
                return false;
            }
        }
        last_blocks = blocks;
        blocks *= radix;
        length /= radix;
    }
    return length == 1 && dft->blocks == last_blocks && dft->order[0] == 0;
}

/* The point `angle` steps clockwise from 1, for less than a turn. */
SONDE_INLINE sonde_phasor twiddle(const sonde_dft_tables *dft, uint32_t angle)
{
    const int32_t *cosine = dft->cosine;
    uint32_t quarter = dft->quarter;
    if (angle <= quarter) {
        return (sonde_phasor){cosine[angle], -cosine[quarter - angle]};
    }
    angle -= quarter;
    if (angle <= quarter) {
        return (sonde_phasor){-cosine[quarter - angle], -cosine[angle]};
    }
    angle -= quarter;
    if (angle <= quarter) {
        return (sonde_phasor){-cosine[angle], cosine[quarter - angle]};
    }
    angle -= quarter;
    return (sonde_phasor){cosine[quarter - angle], cosine[angle]};
}

/* x w / 2^32 */
SONDE_INLINE sonde_phasor turn(sonde_phasor x, sonde_phasor w)
{
    return (sonde_phasor){msub_high(mul_high(x.re, w.re), x.im, w.im),
                          mac_high(mul_high(x.re, w.im), x.im, w.re)};
}

SONDE_INLINE sonde_phasor plus(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){a.re + b.re, a.im + b.im};
}

SONDE_INLINE sonde_phasor minus(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){a.re - b.re, a.im - b.im};
}

/* a - j b */
SONDE_INLINE sonde_phasor lagging(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){a.re + b.im, a.im - b.re};
}

/* a + j b */
SONDE_INLINE sonde_phasor leading(sonde_phasor a, sonde_phasor b)
{
    return (sonde_phasor){a.re - b.im, a.im + b.re};
}

/* a / 2^bits, rounded */
SONDE_INLINE sonde_phasor shrink(sonde_phasor a, int32_t bits)
{
    return (sonde_phasor){(a.re + (1 << (bits - 1))) >> bits, (a.im + (1 << (bits - 1))) >> bits};
}

/* a + b factor / 2^32 */
SONDE_INLINE sonde_phasor add_scaled(sonde_phasor a, sonde_phasor b, int32_t factor)
{
    return (sonde_phasor){mac_high(a.re, b.re, factor), mac_high(a.im, b.im, factor)};
}

/* Q30 to Q31, where 1 becomes 1 - 2^-31. */
static sonde_phasor doubled(sonde_phasor w)
{
    return (sonde_phasor){w.re - (w.re >> 30) + w.re, w.im - (w.im >> 30) + w.im};
}

static void radix2(sonde_phasor *x, uint32_t stride)
{
    for (const sonde_phasor *end = x + stride; x < end; x++) {
        sonde_phasor a = x[0], b = x[stride];
        x[0] = plus(a, b);
        x[stride] = minus(a, b);
    }
}

static void radix3(sonde_phasor *x, uint32_t stride, const sonde_phasor *w)
{
    sonde_phasor w1 = doubled(w[0]), w2 = doubled(w[1]);
    for (const sonde_phasor *end = x + stride; x < end; x++) {
        sonde_phasor x0 = shrink(x[0], 1), x1 = turn(x[stride], w1), x2 = turn(x[2 * stride], w2);
        sonde_phasor sum = plus(x1, x2), difference = minus(x1, x2);
        sonde_phasor even = minus(x0, shrink(sum, 1));
        sonde_phasor odd = add_scaled(difference, difference, -ONE_LESS_SIN_60);
        x[0] = plus(x0, sum);
        x[stride] = lagging(even, odd);
        x[2 * stride] = leading(even, odd);
    }
}

static void radix4(sonde_phasor *x, uint32_t stride, const sonde_phasor *w)
{
    for (const sonde_phasor *end = x + stride; x < end; x++) {
        sonde_phasor x1 = turn(x[stride], w[0]), x3 = turn(x[3 * stride], w[2]);
        sonde_phasor odd_sum = plus(x1, x3), odd_difference = minus(x1, x3);
        sonde_phasor x0 = shrink(x[0], 2), x2 = turn(x[2 * stride], w[1]);
        sonde_phasor sum = plus(x0, x2), difference = minus(x0, x2);
        x[0] = plus(sum, odd_sum);
        x[stride] = lagging(difference, odd_difference);
        x[2 * stride] = minus(sum, odd_sum);
        x[3 * stride] = leading(difference, odd_difference);
    }
}

static void radix5(sonde_phasor *x, uint32_t stride, const sonde_phasor *w)
{
    for (const sonde_phasor *end = x + stride; x < end; x++) {
        sonde_phasor x1 = turn(x[stride], w[0]), x4 = turn(x[4 * stride], w[3]);
        sonde_phasor outer_sum = plus(x1, x4), outer = minus(x1, x4);
        sonde_phasor x2 = turn(x[2 * stride], w[1]), x3 = turn(x[3 * stride], w[2]);
        sonde_phasor inner_sum = plus(x2, x3), inner = minus(x2, x3);
        sonde_phasor x0 = shrink(x[0], 2);
        sonde_phasor sum = plus(outer_sum, inner_sum), spread = minus(outer_sum, inner_sum);
        sonde_phasor middle = minus(x0, shrink(sum, 2));
        x[0] = plus(x0, sum);
        spread = add_scaled(spread, spread, -ONE_LESS_ROOT_5_BY_4);
        sonde_phasor even = plus(middle, spread);
        sonde_phasor odd = add_scaled(add_scaled(plus(outer, inner), outer, -ONE_LESS_SIN_72),
                                      inner, -ONE_LESS_SIN_36);
        x[stride] = lagging(even, odd);
        x[4 * stride] = leading(even, odd);
        even = minus(middle, spread);
        odd = add_scaled(add_scaled(minus(outer, inner), outer, -ONE_LESS_SIN_36), inner,
                         ONE_LESS_SIN_72);
        x[2 * stride] = lagging(even, odd);
        x[3 * stride] = leading(even, odd);
    }
}

static void run_passes(const sonde_dft_tables *dft, sonde_phasor *x, uint32_t points)
{
    uint32_t blocks = 1, stride = points, step = 4 * dft->quarter;
    for (uint32_t pass = 0; pass < dft->passes; pass++) {
        uint32_t radix = dft->radices[pass];
        stride /= radix;
        step /= radix;
        for (uint32_t block = 0; block < blocks; block++) {
            sonde_phasor w[4] = {{0, 0}}, *first = x + dft->order[block];
            for (uint32_t leg = 1; leg < radix; leg++) {
                w[leg - 1] = twiddle(dft, leg * block * step);
            }
            if (radix == 4) {
                radix4(first, stride, w);
            } else if (radix == 5) {
                radix5(first, stride, w);
            } else if (radix == 3) {
                radix3(first, stride, w);
            } else {
                radix2(first, stride);
            }
        }
        blocks *= radix;
    }
}

void sonde_dft_add(const sonde_transform *transform, const int32_t *frames, uint32_t count)
{
    const sonde_transform_tables *tables = transform->tables;
    uint32_t points = points_of(tables), channels = transform->channels;
    uint32_t start = transform->position, end = start + count;
    int32_t gain = tables->dft->input_gain;
    for (uint32_t channel = 0; channel < channels; channel++) {
        sonde_phasor *x = (sonde_phasor *)transform->memory + channel * points;
        for (uint32_t n = start, at = channel; n < end; n++, at += channels) {
            if (points == tables->period) {
                x[n] = (sonde_phasor){frames[at] * gain, 0};
            } else if (n % 2) {
                x[n / 2].im = frames[at] * gain;
            } else {
                x[n / 2].re = frames[at] * gain;
            }
        }
        if (end == tables->period) {
            run_passes(tables->dft, x, points);
        }
    }
}

SONDE_INLINE sonde_phasor point_at(const sonde_dft_tables *dft, const sonde_phasor *x, uint32_t bin)
{
    for (; bin >= dft->blocks; bin -= dft->blocks) {
        x++;
    }
    return x[dft->order[bin]];
}

sonde_phasor sonde_dft_read(const sonde_transform *transform, uint32_t channel, uint32_t line)
{
    const sonde_transform_tables *tables = transform->tables;
    const sonde_dft_tables *dft = tables->dft;
    uint32_t points = points_of(tables), bin = tables->bins[line];
    const sonde_phasor *x = (const sonde_phasor *)transform->memory + channel * points;
    bool real = bin_is_real(bin, tables->period);
    sonde_phasor z = point_at(dft, x, real ? 0 : bin);
    if (points == tables->period) {
        z = real ? z : plus(z, z);
    } else if (real) {
        z = (sonde_phasor){(z.re >> 1) + (bin ? -(z.im >> 1) : z.im >> 1), 0};
    } else {
        /* With y the conjugate of the mirror point and h = (z - y) / 2: y + h - j w h. */
        sonde_phasor mirror = point_at(dft, x, points - bin);
        sonde_phasor w = twiddle(dft, bin * (4 * dft->quarter / tables->period));
        sonde_phasor h = {(z.re >> 1) - (mirror.re >> 1), (z.im >> 1) - (-mirror.im >> 1)};
        int64_t re = mac_wide(mac_wide(0, h.re, w.im), h.im, w.re);
        int64_t im = mac_wide(mac_wide(0, h.im, w.im), h.re, -w.re);
        z.re = mirror.re + h.re + (int32_t)round_shift(re, SONDE_TWIDDLE_BITS);
        z.im = h.im - mirror.im + (int32_t)round_shift(im, SONDE_TWIDDLE_BITS);
    }
    return (sonde_phasor){(int32_t)round_shift(mac_wide(0, z.re, dft->output_gain), 31),
                          (int32_t)round_shift(mac_wide(0, z.im, dft->output_gain), 31)};
}
