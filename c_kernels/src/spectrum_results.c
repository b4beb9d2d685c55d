/* Turns the sums of spectrum.c into lines and levels, corrected for the three things that fake
 * distortion. For a line at angle a = pi bin / period, over P periods:
 *
 *   mean    X = sum(X_p) / P - d (-1 + j cot a) / period,  with d the drift per period
 *   noise   var X = sum |X_p - mean|^2 / (P (P - 1))
 *   skew    V is turned by e^(-2 j a skew), with the skew in samples
 *   Z       V / I on an excited line,  var Z = (var V + |Z|^2 var I) / |I|^2
 *   source  V - Z I on a detection line, with Z from its excited neighbours
 *
 * A level is the root of the mean of |V|^2 over the lines of one kind. */
#include <string.h>

#include "line_sums.h"
#include "samples.h"

#define PI REAL(1686629713, -29)
#define MINUS_TWO REAL(-(1 << 30), -29)
#define SKEW_BITS 16
_Static_assert(SONDE_SKEW_ONE == 1 << SKEW_BITS, "a skew is scaled by a shift");

/* Ratios of powers, as powers of two. */
#define CLEAR_BITS 2               /* an amplitude is clear of its noise at twice that */
#define DIVISOR_BITS 8             /* a current can be divided by at 16 times its noise */
#define EXCITED_TRANSIENT_BITS 10  /* a transient counts at 3 % of an excited line */
#define DETECTION_TRANSIENT_BITS 2 /* and at half of a detection line */
#define TRANSIENT_NOISE_BITS 3     /* under this, it is the noise of its own estimate */
#define DRIVEN_BITS 4    /* Z is interpolated to an eighth, which may be half of what is left */
#define PERIODIC_BITS 12 /* the current may scatter by 1.6 % from period to period */

/* One channel's mean at one line, in counts and counts^2; or likewise an impedance. */
typedef struct {
    real re, im, variance;
} line_mean;

/* The powers of a line, or their sums over the lines of one kind. Each noise follows its signal.
 * DRIVEN is that of Z I on a detection line, TRANSIENT that of a changing drift, and LINES a count.
 */
typedef enum {
    VOLTAGE,
    VOLTAGE_NOISE,
    CURRENT,
    CURRENT_NOISE,
    DRIVEN,
    TRANSIENT,
    LINES,
    POWERS
} power_kind;
typedef real line_powers[POWERS];

typedef struct {
    line_mean current, voltage;
    line_powers powers;
} line_view;

static real power_of(const line_mean *mean)
{
    return sonde_real_power(mean->re, mean->im);
}

/* value *= re + j im */
static void multiply(line_mean *value, real re, real im)
{
    real cross = sonde_real_times(value->im, real_negate(im));
    value->im = sonde_real_add(sonde_real_times(value->im, re), sonde_real_times(value->re, im));
    value->re = sonde_real_add(sonde_real_times(value->re, re), cross);
}

/* By Lambert's continued fraction; within 10^-7 up to pi / 2. */
static real cotangent(real angle)
{
    real square = real_negate(sonde_real_times(angle, angle)), tail = sonde_real_of(13);
    for (int32_t odd = 11; odd > 0; odd -= 2) {
        tail = sonde_real_add(sonde_real_of(odd), sonde_real_div(square, tail));
    }
    return sonde_real_div(tail, angle);
}

SONDE_INLINE real per_sample(const sonde_spectrum *spectrum, real value)
{
    return sonde_real_per(value, (int32_t)spectrum->tables->transform->period);
}

/* Of the channel's mean, from one period to the next; absent after one period. */
static real drift_of(const sonde_spectrum *spectrum, uint32_t channel)
{
    const period_sums *sums = periods_of(spectrum) + channel;
    real rise = per_sample(spectrum, sonde_real_of(sums->latest - sums->first));
    return sonde_real_per(rise, (int32_t)(spectrum->periods - 1));
}

/* The mean without its drift, and its noise. */
static void take_mean(const sonde_spectrum *spectrum, uint32_t channel, uint32_t line, real cot,
                      line_mean *mean)
{
    const line_sums *sums = lines_of(spectrum, channel) + line;
    uint32_t periods = spectrum->periods;
    real divisor = sonde_real_of(periods << SONDE_LINE_BITS);
    real slope = periods > 1 ? per_sample(spectrum, drift_of(spectrum, channel)) : REAL_ZERO;
    if (2u * spectrum->tables->transform->bins[line] == spectrum->tables->transform->period) {
        slope = sonde_real_shift(slope, -1);
    }
    mean->re = sonde_real_add(sonde_real_div(sonde_real_of(sums->re), divisor), slope);
    mean->im = sonde_real_add(sonde_real_div(sonde_real_of(sums->im), divisor),
                              sonde_real_times(slope, real_negate(cot)));
    real pairs = sonde_real_scale(divisor, (int32_t)((periods - 1) << SONDE_LINE_BITS));
    mean->variance = sonde_real_div(sums->scatter, pairs);
}

/* With c = cot(a skew), e^(-2 j a skew) = (c - j)^2 / (c^2 + 1) = 1 - 2 (1 + j c) / (c^2 + 1). */
static void undo_skew(line_mean *voltage, real angle, int32_t skew)
{
    real c = cotangent(sonde_real_shift(sonde_real_scale(angle, skew), -SKEW_BITS));
    real scale = sonde_real_div(MINUS_TWO, sonde_real_power(c, REAL_ONE));
    multiply(voltage, sonde_real_add(REAL_ONE, scale), sonde_real_times(c, scale));
}

/* A drift that changes is not removed in full. Half of the change, as a drift, bounds the rest. */
static real transient_power(const sonde_spectrum *spectrum, uint32_t channel, real cot)
{
    const period_sums *sums = periods_of(spectrum) + channel;
    real change = per_sample(spectrum, sonde_real_of(sums->latest_rise - sums->first_rise));
    real slope = sonde_real_shift(per_sample(spectrum, change), -1);
    return sonde_real_power(slope, sonde_real_times(slope, cot));
}

/* Fills the two means, without drift or skew, and the powers that need no neighbours. */
static void view_line(const sonde_spectrum *spectrum, uint32_t cell, uint32_t line, line_view *view)
{
    const sonde_spectrum_tables *tables = spectrum->tables;
    real angle = per_sample(spectrum, sonde_real_scale(PI, tables->transform->bins[line]));
    real cot = cotangent(angle);
    take_mean(spectrum, 0, line, cot, &view->current);
    take_mean(spectrum, cell + 1, line, cot, &view->voltage);
    int32_t skew = tables->skew + (int32_t)cell * tables->skew_step;
    if (skew) {
        undo_skew(&view->voltage, angle, skew);
    }
    view->powers[TRANSIENT] = transient_power(spectrum, cell + 1, cot);
    view->powers[VOLTAGE] = power_of(&view->voltage);
    view->powers[VOLTAGE_NOISE] = view->voltage.variance;
    view->powers[CURRENT] = power_of(&view->current);
    view->powers[CURRENT_NOISE] = view->current.variance;
    view->powers[DRIVEN] = REAL_ZERO;
    view->powers[LINES] = REAL_ONE;
}

/* Whether the VOLTAGE or CURRENT power is over 2^bits times its noise. The ADC's rounding is the
 * least noise there is, though it repeats each period and so shows no scatter. */
static bool is_clear(const sonde_spectrum *spectrum, const line_powers powers, power_kind which,
                     int32_t bits)
{
    const sonde_spectrum_tables *tables = spectrum->tables;
    real step = sonde_real_of(which == CURRENT ? tables->current_step : tables->voltage_step);
    real rounding = sonde_real_per(sonde_real_times(sonde_real_times(step, step), powers[LINES]),
                                   (int32_t)(3 * tables->transform->period));
    real noise = sonde_real_exceeds(powers[which + 1], rounding) ? powers[which + 1] : rounding;
    return sonde_real_exceeds(powers[which], sonde_real_shift(noise, bits));
}

/* Turns the view's voltage into its impedance. With too little current there is none, as the
 * ratio's error would be neither small nor normal. */
static bool take_impedance(const sonde_spectrum *spectrum, line_view *view)
{
    real power = view->powers[CURRENT];
    if (!is_clear(spectrum, view->powers, CURRENT, DIVISOR_BITS)) {
        return false;
    }
    multiply(&view->voltage, sonde_real_div(view->current.re, power),
             sonde_real_div(real_negate(view->current.im), power));
    real through = sonde_real_times(power_of(&view->voltage), view->current.variance);
    view->voltage.variance = sonde_real_div(sonde_real_add(view->voltage.variance, through), power);
    return true;
}

/* Z at a detection line: linear between its excited neighbours, or that of the only one. */
static void interpolate(const sonde_spectrum *spectrum, uint32_t cell, uint32_t line, line_mean *z)
{
    const sonde_transform_tables *transform = spectrum->tables->transform;
    real total = REAL_ZERO;
    z->re = z->im = REAL_ZERO;
    for (int32_t way = -1; way <= 1; way += 2) {
        uint32_t at = line;
        while (at < transform->lines && spectrum->tables->kinds[at] != SONDE_LINE_EXCITED) {
            at += (uint32_t)way;
        }
        line_view view;
        if (at >= transform->lines) {
            continue;
        }
        view_line(spectrum, cell, at, &view);
        if (take_impedance(spectrum, &view)) {
            real distance = sonde_real_of(way * (transform->bins[at] - transform->bins[line]));
            real weight = sonde_real_div(REAL_ONE, distance);
            z->re = sonde_real_add(z->re, sonde_real_times(view.voltage.re, weight));
            z->im = sonde_real_add(z->im, sonde_real_times(view.voltage.im, weight));
            total = sonde_real_add(total, weight);
        }
    }
    if (total != REAL_ZERO) {
        multiply(z, sonde_real_div(REAL_ONE, total), REAL_ZERO);
    }
}

/* On a detection line, takes off the voltage that the source's own distortion drives. */
static void view_corrected(const sonde_spectrum *spectrum, uint32_t cell, uint32_t line,
                           line_view *view)
{
    view_line(spectrum, cell, line, view);
    if (spectrum->tables->kinds[line] == SONDE_LINE_EXCITED ||
        !is_clear(spectrum, view->powers, CURRENT, CLEAR_BITS)) {
        return;
    }
    line_mean driven;
    interpolate(spectrum, cell, line, &driven);
    real through = sonde_real_times(power_of(&driven), view->current.variance);
    multiply(&driven, view->current.re, view->current.im);
    view->voltage.re = real_minus(view->voltage.re, driven.re);
    view->voltage.im = real_minus(view->voltage.im, driven.im);
    view->powers[VOLTAGE] = power_of(&view->voltage);
    view->powers[VOLTAGE_NOISE] = sonde_real_add(view->voltage.variance, through);
    view->powers[DRIVEN] = power_of(&driven);
}

/* Whether the transient matters beside the voltage, and is more than noise. */
static bool is_unsettled(const sonde_spectrum *spectrum, const line_powers powers, bool excited)
{
    int32_t bits = excited ? EXCITED_TRANSIENT_BITS : DETECTION_TRANSIENT_BITS;
    return sonde_real_exceeds(sonde_real_shift(powers[TRANSIENT], bits), powers[VOLTAGE]) &&
           sonde_real_exceeds(sonde_real_per(powers[TRANSIENT], (int32_t)spectrum->periods),
                              sonde_real_shift(powers[VOLTAGE_NOISE], -TRANSIENT_NOISE_BITS));
}

/* Why the voltage of a line, or of all lines of a kind, is not to be trusted. */
static uint32_t flags_of(const sonde_spectrum *spectrum, const line_powers powers, bool excited,
                         uint32_t below_noise)
{
    uint32_t flags = 0;
    if (excited && !is_clear(spectrum, powers, CURRENT, DIVISOR_BITS)) {
        flags |= SONDE_FLAG_NO_CURRENT;
    }
    if (powers[LINES] == REAL_ZERO) {
        return flags;
    }
    if (is_unsettled(spectrum, powers, excited)) {
        flags |= SONDE_FLAG_UNSETTLED;
    }
    if (!is_clear(spectrum, powers, VOLTAGE, CLEAR_BITS)) {
        return flags | below_noise;
    }
    if (sonde_real_exceeds(sonde_real_shift(powers[DRIVEN], -DRIVEN_BITS), powers[VOLTAGE])) {
        flags |= SONDE_FLAG_SOURCE_DISTORTS;
    }
    return flags;
}

static sonde_status check_read(const sonde_spectrum *spectrum, uint32_t cell, const void *result)
{
    if (!spectrum || !spectrum->tables || !result || cell >= spectrum->transform.channels - 1) {
        return SONDE_BAD_ARGUMENT;
    }
    return spectrum->periods ? SONDE_OK : SONDE_NOT_READY;
}

static uint32_t record_flags(const sonde_spectrum *spectrum, uint32_t cell)
{
    return clip_flag(spectrum->clipped, cell) |
           (spectrum->periods < 2 ? SONDE_FLAG_ONE_PERIOD : 0u);
}

sonde_status sonde_spectrum_line(const sonde_spectrum *spectrum, uint32_t cell, uint32_t line,
                                 sonde_line *result)
{
    sonde_status status = check_read(spectrum, cell, result);
    if (status != SONDE_OK) {
        return status;
    }
    if (line >= spectrum->tables->transform->lines) {
        return SONDE_BAD_ARGUMENT;
    }
    bool excited = spectrum->tables->kinds[line] == SONDE_LINE_EXCITED;
    line_view view;
    view_corrected(spectrum, cell, line, &view);
    real_store(&result->voltage_re, view.voltage.re);
    real_store(&result->voltage_im, view.voltage.im);
    real_store(&result->voltage, sonde_real_sqrt(view.powers[VOLTAGE]));
    real_store(&result->noise, sonde_real_sqrt(view.powers[VOLTAGE_NOISE]));
    real_store(&result->current, sonde_real_sqrt(view.powers[CURRENT]));
    if (!excited || !take_impedance(spectrum, &view)) {
        view.voltage.re = view.voltage.im = view.voltage.variance = REAL_ABSENT;
    }
    real_store(&result->z_re, view.voltage.re);
    real_store(&result->z_im, view.voltage.im);
    real_store(&result->z_err, sonde_real_sqrt(view.voltage.variance));
    result->flags = record_flags(spectrum, cell) |
                    flags_of(spectrum, view.powers, excited, SONDE_FLAG_BELOW_NOISE) |
                    (result->z_re.mantissa < 0 ? SONDE_FLAG_NEGATIVE : 0u);
    return SONDE_OK;
}

static void store_rms(sonde_real *to, const line_powers powers, power_kind which)
{
    real_store(to, sonde_real_sqrt(sonde_real_div(powers[which], powers[LINES])));
}

sonde_status sonde_spectrum_levels(const sonde_spectrum *spectrum, uint32_t cell,
                                   sonde_levels *result)
{
    sonde_status status = check_read(spectrum, cell, result);
    if (status != SONDE_OK) {
        return status;
    }
    line_powers totals[SONDE_LINE_EVEN + 1];
    real *excited = totals[SONDE_LINE_EXCITED], *odd = totals[SONDE_LINE_ODD];
    real *even = totals[SONDE_LINE_EVEN];
    memset(totals, 0, sizeof totals);
    for (uint32_t line = 0; line < spectrum->tables->transform->lines; line++) {
        real *total = totals[spectrum->tables->kinds[line]];
        line_view view;
        view_corrected(spectrum, cell, line, &view);
        for (uint32_t which = 0; which < POWERS; which++) {
            total[which] = sonde_real_add(total[which], view.powers[which]);
        }
    }
    result->periods = spectrum->periods;
    result->flags = record_flags(spectrum, cell) |
                    flags_of(spectrum, excited, true, SONDE_FLAG_BELOW_NOISE) |
                    flags_of(spectrum, odd, false, SONDE_FLAG_ODD_BELOW_NOISE) |
                    flags_of(spectrum, even, false, SONDE_FLAG_EVEN_BELOW_NOISE);
    real scatter =
        sonde_real_scale(excited[CURRENT_NOISE], (int32_t)(spectrum->periods << PERIODIC_BITS));
    if (sonde_real_exceeds(scatter, excited[CURRENT])) {
        result->flags |= SONDE_FLAG_NOT_PERIODIC;
    }
    store_rms(&result->excited_rms, excited, VOLTAGE);
    store_rms(&result->odd_rms, odd, VOLTAGE);
    store_rms(&result->even_rms, even, VOLTAGE);
    real sinad = sonde_real_div(excited[VOLTAGE], sonde_real_add(odd[VOLTAGE], even[VOLTAGE]));
    real_store(&result->sinad_db, sonde_real_decibels(sinad));
    real_store(&result->drift, drift_of(spectrum, cell + 1));
    for (uint32_t which = 0; which < POWERS; which++) {
        excited[which] = sonde_real_add(sonde_real_add(excited[which], odd[which]), even[which]);
    }
    store_rms(&result->noise_rms, excited, VOLTAGE_NOISE);
    return SONDE_OK;
}
