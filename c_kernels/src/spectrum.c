/* Line statistics over periods.
 *
 * Each line keeps its exact sum, and its scatter by Welford's update, whose terms are all positive:
 * a noise of one count survives beside a full-scale line. */
#include "sonde/spectrum.h"

#include <string.h>

#include "real_math.h"
#include "samples.h"

#define FOUR_BY_PI_SQUARED ((sonde_real){1740684681, -32})

typedef struct {
    int64_t re, im;     /* sum over the periods */
    sonde_real scatter; /* sum of |line - mean|^2 */
} line_sums;

/* Sums of one channel's samples over a period. */
typedef struct {
    int64_t first, latest, running;
} period_sums;

/* In counts and counts^2. */
typedef struct {
    sonde_real re, im, power, variance;
} line_mean;

/* Totals over the lines of one kind. */
typedef struct {
    uint32_t lines;
    sonde_real power, variance, current_power, current_variance, inverse_square_bins;
} kind_total;

/* Work memory: line_sums[channels][lines], period_sums[channels], then the transform's. */
static line_sums *lines_of(const sonde_spectrum *spectrum, uint32_t channel)
{
    return (line_sums *)spectrum->memory + channel * spectrum->tables->transform->lines;
}

static period_sums *periods_of(const sonde_spectrum *spectrum)
{
    return (void *)lines_of(spectrum, spectrum->transform.channels);
}

static size_t own_bytes(const sonde_spectrum_tables *tables, uint32_t cells)
{
    return (cells + 1) * (tables->transform->lines * sizeof(line_sums) + sizeof(period_sums));
}

size_t sonde_spectrum_bytes(const sonde_spectrum_tables *tables, uint32_t cells)
{
    size_t bytes = tables && cells ? sonde_transform_bytes(tables->transform, cells + 1) : 0;
    if (bytes == 0 || !tables->kinds || tables->clip < 1) {
        return 0;
    }
    for (uint32_t line = 0; line < tables->transform->lines; line++) {
        if (tables->kinds[line] > SONDE_LINE_EVEN || tables->transform->bins[line] == 0) {
            return 0;
        }
    }
    return bytes + own_bytes(tables, cells);
}

sonde_status sonde_spectrum_init(sonde_spectrum *spectrum, const sonde_spectrum_tables *tables,
                                 uint32_t cells, void *memory, size_t bytes)
{
    if (!spectrum || !tables || !memory || cells == 0 || cells > SONDE_MAX_CELLS) {
        return SONDE_BAD_ARGUMENT;
    }
    size_t needed = sonde_spectrum_bytes(tables, cells);
    if (needed == 0) {
        return SONDE_BAD_TABLE;
    }
    if (bytes < needed || (uintptr_t)memory % 8) {
        return SONDE_NO_MEMORY;
    }
    size_t own = own_bytes(tables, cells);
    memset(memory, 0, own);
    *spectrum = (sonde_spectrum){.tables = tables, .memory = memory};
    return sonde_transform_init(&spectrum->transform, tables->transform, cells + 1,
                                (uint8_t *)memory + own, bytes - own);
}

static void end_period(sonde_spectrum *spectrum)
{
    int64_t before = spectrum->periods++;
    sonde_real weight = sonde_real_div(real_of(1), real_of(before * (before + 1)));
    for (uint32_t channel = 0; channel < spectrum->transform.channels; channel++) {
        line_sums *sums = lines_of(spectrum, channel);
        for (uint32_t line = 0; line < spectrum->tables->transform->lines; line++, sums++) {
            sonde_phasor value;
            (void)sonde_transform_read(&spectrum->transform, channel, line, 1, &value);
            if (before) {
                sonde_real re = real_of(before * value.re - sums->re);
                sonde_real im = real_of(before * value.im - sums->im);
                sonde_real step = sonde_real_mul(sonde_real_dot(re, re, im, im), weight);
                sums->scatter = sonde_real_add(sums->scatter, step);
            }
            sums->re += value.re;
            sums->im += value.im;
        }
        period_sums *total = periods_of(spectrum) + channel;
        *total = (period_sums){before ? total->first : total->running, total->running, 0};
    }
    spectrum->clipped = spectrum->clipping;
}

sonde_status sonde_spectrum_add(sonde_spectrum *spectrum, const int32_t *frames, uint32_t count)
{
    if (!spectrum || !spectrum->tables || !frames) {
        return SONDE_BAD_ARGUMENT;
    }
    uint32_t period = spectrum->tables->transform->period, channels = spectrum->transform.channels;
    uint32_t position = spectrum->transform.position == period ? 0 : spectrum->transform.position;
    if (count > (SONDE_MAX_PERIODS - spectrum->periods) * period - position) {
        return SONDE_FULL;
    }
    if (!samples_fit(frames, (size_t)count * channels)) {
        return SONDE_OUT_OF_RANGE;
    }
    for (; count; position = 0) {
        uint32_t part = count < period - position ? count : period - position;
        sonde_status status = sonde_transform_add(&spectrum->transform, frames, part);
        period_sums *totals = periods_of(spectrum);
        for (count -= part; part; part--) {
            for (uint32_t channel = 0; channel < channels; channel++, frames++) {
                totals[channel].running += *frames;
                if (sample_clips(*frames, spectrum->tables->clip)) {
                    spectrum->clipping |= 1u << channel;
                }
            }
        }
        if (status == SONDE_READY) {
            end_period(spectrum);
        }
    }
    return SONDE_OK;
}

static line_mean mean_of(const sonde_spectrum *spectrum, uint32_t channel, uint32_t line)
{
    const line_sums *sums = lines_of(spectrum, channel) + line;
    int64_t periods = spectrum->periods;
    sonde_real divisor = sonde_real_make(periods, SONDE_LINE_BITS);
    sonde_real re = sonde_real_div(real_of(sums->re), divisor);
    sonde_real im = sonde_real_div(real_of(sums->im), divisor);
    sonde_real pairs = sonde_real_make(periods * (periods - 1), 2 * SONDE_LINE_BITS);
    return (line_mean){re, im, sonde_real_dot(re, re, im, im),
                       sonde_real_div(sums->scatter, pairs)};
}

/* Whether `power` is at least 6 dB above the noise of that many lines. Rounding to whole counts is
 * the least noise there is, though it repeats each period and so shows no scatter. */
static bool is_clear(const sonde_spectrum *spectrum, sonde_real power, sonde_real variance,
                     uint32_t lines)
{
    sonde_real rounding =
        sonde_real_div(real_of(lines), real_of(3 * spectrum->tables->transform->period));
    sonde_real noise = sonde_real_exceeds(variance, rounding) ? variance : rounding;
    return sonde_real_exceeds(power, real_shift(noise, 2));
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
    line_mean i = mean_of(spectrum, 0, line), v = mean_of(spectrum, cell + 1, line);
    *result = (sonde_line){.voltage_re = v.re,
                           .voltage_im = v.im,
                           .voltage = sonde_real_sqrt(v.power),
                           .noise = sonde_real_sqrt(v.variance),
                           .current = sonde_real_sqrt(i.power),
                           .z_re = REAL_ABSENT,
                           .z_im = REAL_ABSENT,
                           .z_err = REAL_ABSENT,
                           .flags = record_flags(spectrum, cell)};
    if (!is_clear(spectrum, v.power, v.variance, 1)) {
        result->flags |= SONDE_FLAG_BELOW_NOISE;
    }
    if (spectrum->tables->kinds[line] != SONDE_LINE_EXCITED) {
        return SONDE_OK;
    }
    /* 24 dB: below that, the ratio's error is no longer small or normal. */
    if (!is_clear(spectrum, real_shift(i.power, -6), i.variance, 1)) {
        result->flags |= SONDE_FLAG_NO_CURRENT;
        return SONDE_OK;
    }
    result->z_re = sonde_real_div(sonde_real_dot(v.re, i.re, v.im, i.im), i.power);
    result->z_im = sonde_real_div(sonde_real_dot(v.im, i.re, real_negate(v.re), i.im), i.power);
    sonde_real through = sonde_real_mul(sonde_real_div(v.power, i.power), i.variance);
    result->z_err = sonde_real_sqrt(sonde_real_div(sonde_real_add(v.variance, through), i.power));
    if (result->z_re.mantissa < 0) {
        result->flags |= SONDE_FLAG_NEGATIVE;
    }
    return SONDE_OK;
}

static sonde_real rms_of(sonde_real power, uint32_t lines)
{
    return sonde_real_sqrt(sonde_real_div(power, real_of(lines)));
}

/* Why the level of one kind of detection line may not be the cell's own distortion. A cause counts
 * once it would give half of the level on its own. */
static uint32_t level_flags(const sonde_spectrum *spectrum, const kind_total *kind,
                            const kind_total *excited, sonde_real drift, uint32_t below_noise)
{
    if (kind->lines == 0) {
        return 0;
    }
    if (!is_clear(spectrum, kind->power, kind->variance, kind->lines)) {
        return below_noise;
    }
    uint32_t flags = 0;
    /* A drift of d per period puts d / (pi bin) on each line. */
    sonde_real leak = sonde_real_mul(sonde_real_mul(drift, drift), kind->inverse_square_bins);
    if (sonde_real_exceeds(sonde_real_mul(leak, FOUR_BY_PI_SQUARED), kind->power)) {
        flags |= SONDE_FLAG_DRIFT;
    }
    sonde_real z_squared = sonde_real_div(excited->power, excited->current_power);
    sonde_real driven = real_shift(sonde_real_mul(z_squared, kind->current_power), 2);
    if (is_clear(spectrum, kind->current_power, kind->current_variance, kind->lines) &&
        sonde_real_exceeds(driven, kind->power)) {
        flags |= SONDE_FLAG_SOURCE_DISTORTS;
    }
    return flags;
}

sonde_status sonde_spectrum_levels(const sonde_spectrum *spectrum, uint32_t cell,
                                   sonde_levels *result)
{
    sonde_status status = check_read(spectrum, cell, result);
    if (status != SONDE_OK) {
        return status;
    }
    const sonde_transform_tables *transform = spectrum->tables->transform;
    kind_total totals[SONDE_LINE_EVEN + 1];
    memset(totals, 0, sizeof totals);
    for (uint32_t line = 0; line < transform->lines; line++) {
        line_mean i = mean_of(spectrum, 0, line), v = mean_of(spectrum, cell + 1, line);
        sonde_real square_bin = real_of(transform->bins[line] * transform->bins[line]);
        kind_total *total = &totals[spectrum->tables->kinds[line]];
        total->lines++;
        total->power = sonde_real_add(total->power, v.power);
        total->variance = sonde_real_add(total->variance, v.variance);
        total->current_power = sonde_real_add(total->current_power, i.power);
        total->current_variance = sonde_real_add(total->current_variance, i.variance);
        total->inverse_square_bins =
            sonde_real_add(total->inverse_square_bins, sonde_real_div(real_of(1), square_bin));
    }
    const kind_total *excited = &totals[SONDE_LINE_EXCITED];
    const kind_total *odd = &totals[SONDE_LINE_ODD], *even = &totals[SONDE_LINE_EVEN];
    const period_sums *sums = periods_of(spectrum) + cell + 1;
    sonde_real variance =
        sonde_real_add(sonde_real_add(excited->variance, odd->variance), even->variance);
    sonde_real sinad = sonde_real_div(excited->power, sonde_real_add(odd->power, even->power));
    sonde_real drift = sonde_real_div(real_of(sums->latest - sums->first),
                                      real_of((spectrum->periods - 1) * transform->period));
    *result = (sonde_levels){
        .excited_rms = rms_of(excited->power, excited->lines),
        .odd_rms = rms_of(odd->power, odd->lines),
        .even_rms = rms_of(even->power, even->lines),
        .noise_rms = rms_of(variance, transform->lines),
        .sinad_db = sonde_real_decibels(sinad),
        .drift = drift,
        .periods = spectrum->periods,
        .flags = record_flags(spectrum, cell) |
                 level_flags(spectrum, odd, excited, drift, SONDE_FLAG_ODD_BELOW_NOISE) |
                 level_flags(spectrum, even, excited, drift, SONDE_FLAG_EVEN_BELOW_NOISE)};
    if (!is_clear(spectrum, real_shift(excited->current_power, -6), excited->current_variance,
                  excited->lines)) {
        result->flags |= SONDE_FLAG_NO_CURRENT;
    }
    return SONDE_OK;
}
