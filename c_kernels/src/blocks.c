#include "sonde/blocks.h"

#include "real_math.h"
#include "samples.h"

#define PREDICTION_LIMIT 0x10000000

static bool curve_valid(const sonde_curve_tables *curve)
{
    return curve && curve->values && curve->shift <= 62 && curve->knots >= 2 &&
           curve->knots <= SONDE_MAX_KNOTS && curve->zero < curve->knots;
}

sonde_status sonde_blocks_init(sonde_blocks *blocks, const sonde_blocks_tables *tables)
{
    if (!blocks || !tables) {
        return SONDE_BAD_ARGUMENT;
    }
    if (tables->count > SONDE_MAX_SECTIONS || (tables->count && !tables->sections) ||
        !curve_valid(tables->input) || !curve_valid(tables->output)) {
        return SONDE_BAD_TABLE;
    }
    *blocks = (sonde_blocks){.tables = tables};
    return SONDE_OK;
}

static int32_t look_up(const sonde_curve_tables *curve, int32_t x, uint32_t *flags)
{
    int64_t wide = (mac_wide(0, x, curve->gain) >> curve->shift) + (curve->zero << SONDE_KNOT_BITS);
    if ((uint64_t)wide >= (curve->knots - 1) << SONDE_KNOT_BITS) {
        *flags |= SONDE_FLAG_OUT_OF_DOMAIN;
        return curve->values[wide < 0 ? 0 : curve->knots - 1];
    }
    const int32_t *knot = curve->values + ((uint32_t)wide >> SONDE_KNOT_BITS);
    int64_t rise = mac_wide(1 << (SONDE_KNOT_BITS - 1), sub(knot[1], knot[0]), (uint16_t)wide);
    return add(knot[0], (int32_t)(rise >> SONDE_KNOT_BITS));
}

/* value / 2^31 */
SONDE_INLINE int32_t toward_zero(int64_t value)
{
    return (int32_t)((value + (value < 0 ? INT32_MAX : 0)) >> 31);
}

static int32_t filter(sonde_blocks *blocks, int32_t input)
{
    const sonde_blocks_tables *tables = blocks->tables;
    const sonde_section *section = tables->sections;
    sonde_phasor *state = blocks->states;
    int64_t sum = mac_wide(0, tables->direct, input);
    for (uint32_t left = tables->count; left; left--, section++, state++) {
        int32_t re = state->re, im = state->im;
        int64_t next = mac_wide(mac_wide(0, section->gain, input), section->pole.re, re);
        sum = mac_wide(sum, section->weight.re, re);
        if (section->pole.im) {
            sum = mac_wide(sum, section->weight.im, sub(0, im));
            next = mac_wide(next, section->pole.im, sub(0, im));
            state->im =
                toward_zero(mac_wide(mac_wide(0, section->pole.im, re), section->pole.re, im));
        }
        state->re = toward_zero(next);
    }
    return toward_zero(sum);
}

sonde_status sonde_blocks_run(sonde_blocks *blocks, const int32_t *currents, int32_t *voltages,
                              uint32_t count)
{
    if (!blocks || !blocks->tables || !currents || !voltages) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!sonde_samples_fit(currents, count)) {
        return SONDE_OUT_OF_RANGE;
    }
    while (count--) {
        int32_t inner = filter(blocks, look_up(blocks->tables->input, *currents++, &blocks->flags));
        *voltages++ = look_up(blocks->tables->output, inner, &blocks->flags);
    }
    return SONDE_OK;
}

sonde_status sonde_residual_add(sonde_residual *residual, int32_t measured, int32_t predicted)
{
    if (!residual) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!sonde_samples_fit(&measured, 1) || exceeds(predicted, PREDICTION_LIMIT)) {
        return SONDE_OUT_OF_RANGE;
    }
    if (residual->count == INT32_MAX) {
        return SONDE_FULL;
    }
    for (uint32_t i = 0; i < 2; i++, measured -= predicted) {
        if (residual->count == 0) {
            residual->firsts[i] = measured;
        }
        int32_t value = measured - residual->firsts[i];
        real square = sonde_real_of(mac_wide(0, value, value));
        residual->sums[i] += value;
        real_store(&residual->squares[i], sonde_real_add(real_load(residual->squares[i]), square));
    }
    residual->count++;
    return SONDE_OK;
}

static real scatter_of(const sonde_residual *residual, uint32_t i)
{
    real sum = sonde_real_of(residual->sums[i]);
    real of_mean = sonde_real_per(sonde_real_times(sum, sum), (int32_t)residual->count);
    real scatter = sonde_real_add(real_load(residual->squares[i]), real_negate(of_mean));
    return mantissa_of(scatter) < 0 ? REAL_ZERO : scatter;
}

sonde_real sonde_residual_percent(const sonde_residual *residual)
{
    sonde_real percent = {0, SONDE_ABSENT};
    if (residual) {
        real share = sonde_real_div(scatter_of(residual, 1), scatter_of(residual, 0));
        real_store(&percent, sonde_real_scale(sonde_real_sqrt(share), 100));
    }
    return percent;
}
