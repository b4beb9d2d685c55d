/* Solves the least-squares line from the sums of ici_detect.c.
 *
 * The residual is a small difference of large sums: one count of noise on a full-scale slope
 * cancels 46 bits. So each difference of products is formed exactly, in 128 bits. */
#include "ici_root.h"
#include "real_math.h"
#include "samples.h"
#include "sonde/ici.h"

#define ROOT_PI_BY_8 ((sonde_real){1345735808, -31})

typedef struct {
    int64_t high;
    uint64_t low;
} wide;

/* Operands are within 2^62. */
static wide wide_product(int64_t a, int64_t b)
{
    /* Limbs of 31 bits keep every partial product signed. */
    int32_t a_low = (int32_t)(a & INT32_MAX), a_high = (int32_t)(a >> 31);
    int32_t b_low = (int32_t)(b & INT32_MAX), b_high = (int32_t)(b >> 31);
    int64_t low = mac_wide(0, a_low, b_low);
    int64_t first = mac_wide(low >> 31, a_high, b_low);
    int64_t second = mac_wide(first & INT32_MAX, a_low, b_high);
    return (wide){mac_wide((first >> 31) + (second >> 31), a_high, b_high),
                  (uint64_t)(second & INT32_MAX) << 31 | (uint64_t)(low & INT32_MAX)};
}

/* a b - c d, as high 2^62 + low with 0 <= low < 2^62. */
static wide cross(int64_t a, int64_t b, int64_t c, int64_t d)
{
    wide left = wide_product(a, b), right = wide_product(c, d);
    int64_t low = (int64_t)left.low - (int64_t)right.low;
    return (wide){left.high - right.high + (low >> 62), (uint64_t)low << 2 >> 2};
}

static int64_t narrow(wide value, uint32_t drop)
{
    return (int64_t)((uint64_t)value.high << (62 - drop) | value.low >> drop);
}

/* A sum of squares that rounding took below zero is zero. */
static sonde_real real_of_square(wide value)
{
    if (value.high < 0) {
        return REAL_ZERO;
    }
    return sonde_real_add(sonde_real_make(value.high, 62), real_of((int64_t)value.low));
}

static uint32_t solve(const sonde_ici *ici, const sonde_ici_cell *cell, sonde_interruption *result)
{
    int64_t points = ici->points;
    /* Each moment is points^2 times a variance below 2^46; keep its top 62 bits. */
    uint32_t bits = bit_length(ici->points), drop = bits > 8 ? 2 * bits - 16 : 0;
    int64_t xx = narrow(cross(points, ici->xx, ici->x, ici->x), drop);
    int64_t xy = narrow(cross(points, cell->xy, ici->x, cell->y), drop);
    int64_t yy = narrow(cross(points, cell->yy, cell->y, cell->y), drop);
    if (points < 3 || xx == 0) {
        return SONDE_FLAG_FEW_POINTS;
    }
    /* A step within twice the rest threshold may be idle current that jitters across it. */
    if (!sonde_real_exceeds(result->current, real_of(2 * (int64_t)ici->tables->rest_current))) {
        return SONDE_FLAG_NO_CURRENT;
    }
    sonde_real n = real_of(points), spread = real_of(xx);
    sonde_real slope = sonde_real_div(real_of(xy), spread);
    sonde_real rise = real_of(mac_wide(cell->y, -(int32_t)ici->points, cell->loaded));
    sonde_real intercept = sonde_real_add(rise, sonde_real_mul(slope, real_of(-ici->x)));
    sonde_real slope_variance =
        sonde_real_div(real_of_square(cross(xx, yy, xy, xy)),
                       sonde_real_mul(sonde_real_mul(spread, spread), real_of(points - 2)));
    sonde_real intercept_variance =
        sonde_real_div(sonde_real_mul(slope_variance, real_of(ici->xx)), n);

    sonde_real per_current = sonde_real_div(real_of(-1), result->current);
    sonde_real per_size = per_current.mantissa < 0 ? real_negate(per_current) : per_current;
    sonde_real root_second =
        sonde_real_make(1000, 23 - (int32_t)root_bits(ici->tables->window_end_us));
    result->r = sonde_real_mul(sonde_real_div(intercept, n), per_current);
    result->r_err = sonde_real_mul(sonde_real_sqrt(intercept_variance), per_size);
    result->k = sonde_real_mul(sonde_real_mul(slope, root_second), per_current);
    result->k_err =
        sonde_real_mul(sonde_real_mul(sonde_real_sqrt(slope_variance), root_second), per_size);
    result->sigma = sonde_real_mul(result->k, ROOT_PI_BY_8);
    result->sigma_err = sonde_real_mul(result->k_err, ROOT_PI_BY_8);

    uint32_t flags = ici->loaded_us / 5 < ici->last_us ? SONDE_FLAG_SHORT_LOAD : 0u;
    bool r_clear = sonde_real_exceeds(result->r, real_shift(result->r_err, 1));
    bool k_clear = sonde_real_exceeds(result->k, real_shift(result->k_err, 1));
    if (!r_clear || !k_clear) {
        flags |= SONDE_FLAG_BELOW_NOISE;
    }
    if ((r_clear && result->r.mantissa < 0) || (k_clear && result->k.mantissa < 0)) {
        flags |= SONDE_FLAG_NEGATIVE;
    }
    return flags;
}

sonde_status sonde_ici_result(const sonde_ici *ici, uint32_t cell, sonde_interruption *result)
{
    if (!ici || !ici->tables || !result || cell >= ici->cells) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!ici->ready) {
        return SONDE_NOT_READY;
    }
    int32_t points = ici->points ? (int32_t)ici->points : 1;
    int64_t step = ici->load_sum * points - ici->rest_sum * ici->load_count;
    *result = (sonde_interruption){
        .r = REAL_ABSENT,
        .r_err = REAL_ABSENT,
        .k = REAL_ABSENT,
        .k_err = REAL_ABSENT,
        .sigma = REAL_ABSENT,
        .sigma_err = REAL_ABSENT,
        .current =
            sonde_real_div(real_of(step), real_of(mac_wide(0, points, (int32_t)ici->load_count))),
        .voltage = ici->cell[cell].loaded,
        .frame = ici->frame,
        .start_us = ici->start_us,
        .last_us = ici->last_us,
        .points = ici->points,
        .flags = ici->flags | clip_flag(ici->clipped, cell)};
    result->flags |= solve(ici, &ici->cell[cell], result);
    return SONDE_OK;
}
