/* Solves the least-squares line from the sums of ici_detect.c.
 *
 * The residual is a small difference of large sums: one count of noise on a full-scale slope
 * cancels 46 bits. So each difference of products is formed exactly, in 124 bits. */
#include "ici_root.h"
#include "real_math.h"
#include "samples.h"
#include "sonde/ici.h"

#define ROOT_PI_BY_8 REAL(1345735808, -31)
#define LEAST_AGE 20 /* of the load, in lengths of the fitted rest */

/* Sums of the products of 31-bit limbs, worth 1, 2^31 and 2^62. Such limbs keep each one signed. */
typedef struct {
    int64_t limbs[3];
} wide;

/* Operands are within 2^62. The two lower limbs end between 0 and 2^31. */
static void add_product(wide *sum, int64_t a, int64_t b)
{
    int32_t left[] = {(int32_t)(a & INT32_MAX), (int32_t)(a >> 31)};
    int32_t right[] = {(int32_t)(b & INT32_MAX), (int32_t)(b >> 31)};
    for (uint32_t part = 0; part < 4; part++) {
        int64_t *limb = &sum->limbs[(part + 1) / 2];
        if (left[part / 2] && right[part % 2]) {
            *limb = mac_wide(*limb, left[part / 2], right[part % 2]);
        }
        if (part < 3) {
            limb[1] += *limb >> 31;
            *limb &= INT32_MAX;
        }
    }
}

/* a b - c d, as high 2^62 + the value returned. */
static int64_t cross(int64_t a, int64_t b, int64_t c, int64_t d, int64_t *high)
{
    wide sum;
    sum.limbs[0] = sum.limbs[1] = sum.limbs[2] = 0;
    add_product(&sum, a, b);
    add_product(&sum, -c, d);
    *high = sum.limbs[2];
    return sum.limbs[1] << 31 | sum.limbs[0];
}

/* points^2 times a covariance below 2^46, cut to its top 62 bits. */
static int64_t moment(uint32_t points, int64_t products, int64_t a, int64_t b)
{
    uint32_t bits = bit_length(points), drop = bits > 8 ? 2 * bits - 16 : 0;
    int64_t high, low = cross(points, products, a, b, &high);
    return (int64_t)((uint64_t)high << (62 - drop)) | low >> drop;
}

/* Whether the last loaded voltage jumps by over an eighth of the step, and either toward the rest
 * or far beyond the trend before it. */
static bool edge_jumps(const sonde_ici_rest *rest, const sonde_ici_cell *cell)
{
    int32_t jump = cell->edge[0] - cell->edge[1], trend = cell->edge[1] - cell->edge[2];
    int64_t step = mac_wide(cell->y, -(int32_t)rest->points, cell->edge[1]);
    if (step < 0) {
        step = -step;
        jump = -jump;
        trend = -trend;
    }
    return mac_wide(-step, 8 * (int32_t)rest->points, size_of(jump)) > 0 &&
           ((jump > 0 && jump > 2 * trend) || (rest->regular && -jump > 8 * size_of(trend)));
}

/* Stores a value and its error, and returns the flag that they earn. */
static uint32_t judge(sonde_real *value_to, sonde_real *error_to, real value, real error)
{
    real_store(value_to, value);
    real_store(error_to, error);
    if (!sonde_real_exceeds(value, sonde_real_shift(error, 1))) {
        return SONDE_FLAG_BELOW_NOISE;
    }
    return mantissa_of(value) < 0 ? SONDE_FLAG_NEGATIVE : 0u;
}

static uint32_t load_flags(const sonde_ici_rest *rest, real current)
{
    uint32_t flags = rest->gap_us > rest->last_us / 5 ? SONDE_FLAG_EDGE_GAP : 0u;
    real change =
        sonde_real_of(mac_wide(-rest->load_sum, rest->settled, (int32_t)rest->load_count));
    if (4 * size_of(rest->settled) < 3 * size_of(rest->after_step) ||
        sonde_real_exceeds(sonde_real_scale(change, 20), sonde_real_of(rest->load_sum))) {
        flags |= SONDE_FLAG_UNSTEADY_LOAD;
    }
    /* The load's last step adds about (step / current) sqrt(rest / age) to k, relatively. */
    real step = sonde_real_of(mac_wide(0, LEAST_AGE * rest->step, rest->step));
    real age = sonde_real_scale(sonde_real_times(current, current), (int32_t)rest->age_us);
    if (sonde_real_exceeds(sonde_real_scale(step, (int32_t)rest->last_us), age)) {
        flags |= SONDE_FLAG_SHORT_LOAD;
    }
    return flags;
}

sonde_status sonde_ici_result(const sonde_ici *ici, uint32_t cell, sonde_interruption *result)
{
    if (!ici || !ici->tables || !result || cell >= ici->cells) {
        return SONDE_BAD_ARGUMENT;
    }
    const sonde_ici_rest *rest = &ici->rest;
    const sonde_ici_cell *sums = &ici->cell[cell];
    if (!rest->ready) {
        return SONDE_NOT_READY;
    }
    uint32_t flags = rest->flags | (edge_jumps(rest, sums) ? SONDE_FLAG_EDGE_OUTLIER : 0u);
    result->voltage = sums->edge[(flags & SONDE_FLAG_EDGE_OUTLIER) != 0];
    flags |= clip_flag(rest->clipped | exceeds(result->voltage, ici->tables->clip - 1), cell);
    result->frame = rest->frame;
    result->start_us = rest->start_us;
    result->last_us = rest->last_us;
    result->points = rest->points;

    real n = sonde_real_of(rest->points ? rest->points : 1);
    real current =
        sonde_real_add(sonde_real_per(sonde_real_of(rest->load_sum), (int32_t)rest->load_count),
                       sonde_real_div(sonde_real_of(-rest->current_sum), n));
    real_store(&result->current, current);

    int64_t xx = moment(rest->points, rest->xx, rest->x, rest->x);
    int64_t xy = moment(rest->points, sums->xy, rest->x, sums->y);
    int64_t yy = moment(rest->points, sums->yy, sums->y, sums->y);
    int64_t high, low = cross(xx, yy, xy, xy, &high);
    uint32_t no_fit = rest->points < 3 || xx == 0 ? SONDE_FLAG_FEW_POINTS : 0u;
    if (!no_fit && !sonde_real_exceeds(current, sonde_real_of(2 * ici->tables->rest_current))) {
        no_fit = SONDE_FLAG_NO_CURRENT;
    }
    /* Every value is a multiple of `scale`, and so absent with it. */
    real spread = sonde_real_of(xx), covariance = sonde_real_of(xy);
    real scale = no_fit ? REAL_ABSENT
                        : sonde_real_div(real_negate(REAL_ONE), sonde_real_times(spread, current));
    real residual =
        high < 0 ? REAL_ZERO /* a sum of squares that rounding took below zero */
                 : sonde_real_add(sonde_real_shift(sonde_real_of(high), 62), sonde_real_of(low));
    real slope_err =
        sonde_real_times(sonde_real_sqrt(sonde_real_per(residual, (int32_t)rest->points - 2)),
                         mantissa_of(scale) < 0 ? real_negate(scale) : scale);
    real rise = sonde_real_of(mac_wide(sums->y, -(int32_t)rest->points, result->voltage));
    real intercept = sonde_real_add(sonde_real_times(rise, spread),
                                    sonde_real_times(covariance, sonde_real_of(-rest->x)));
    real r = sonde_real_times(sonde_real_div(intercept, n), scale);
    real r_err =
        sonde_real_times(slope_err, sonde_real_sqrt(sonde_real_div(sonde_real_of(rest->xx), n)));
    real root_second = REAL(1000 << 21, 2 - (int32_t)root_bits(ici->tables->window_end_us));
    real k = sonde_real_times(sonde_real_times(covariance, scale), root_second);
    real k_err = sonde_real_times(slope_err, root_second);
    real_store(&result->sigma, sonde_real_times(k, ROOT_PI_BY_8));
    real_store(&result->sigma_err, sonde_real_times(k_err, ROOT_PI_BY_8));
    uint32_t fit_flags =
        judge(&result->r, &result->r_err, r, r_err) | judge(&result->k, &result->k_err, k, k_err);
    result->flags = flags | (no_fit ? no_fit : fit_flags | load_flags(rest, current));
    return SONDE_OK;
}
