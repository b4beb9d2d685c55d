/* Gathers line statistics over periods.
 *
 * Each line keeps its exact sum, and its scatter by Welford's update, whose terms are all positive:
 * a noise of one count survives beside a full-scale line. */
#include <string.h>

#include "line_sums.h"
#include "samples.h"

#define LINES_AT_ONCE 8

static size_t own_bytes(const sonde_spectrum_tables *tables, uint32_t cells)
{
    return (cells + 1) * (tables->transform->lines * sizeof(line_sums) + sizeof(period_sums));
}

static bool is_skew(int32_t skew)
{
    return skew >= -SONDE_SKEW_ONE && skew <= SONDE_SKEW_ONE;
}

size_t sonde_spectrum_bytes(const sonde_spectrum_tables *tables, uint32_t cells)
{
    size_t bytes = tables && cells ? sonde_transform_bytes(tables->transform, cells + 1) : 0;
    if (bytes == 0 || !tables->kinds || tables->clip < 1 || !is_skew(tables->skew) ||
        !is_skew(tables->skew_step) ||
        !is_skew(tables->skew + (int32_t)(cells - 1) * tables->skew_step)) {
        return 0;
    }
    for (uint32_t line = 0, below = 0; line < tables->transform->lines; line++) {
        if (tables->kinds[line] > SONDE_LINE_EVEN || tables->transform->bins[line] <= below) {
            return 0;
        }
        below = tables->transform->bins[line];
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

static void add_line(line_sums *sums, sonde_phasor value, int32_t before, real weight)
{
    real re = sonde_real_of(mac_wide(-sums->re, before, value.re));
    real im = sonde_real_of(mac_wide(-sums->im, before, value.im));
    sums->scatter =
        sonde_real_add(sums->scatter, sonde_real_times(sonde_real_power(re, im), weight));
    sums->re += value.re;
    sums->im += value.im;
}

static void end_period(sonde_spectrum *spectrum)
{
    uint32_t before = spectrum->periods++, lines = spectrum->tables->transform->lines;
    real weight =
        before ? sonde_real_div(REAL_ONE, sonde_real_of(before * (before + 1))) : REAL_ZERO;
    line_sums *sums = lines_of(spectrum, 0);
    period_sums *total = periods_of(spectrum);
    for (uint32_t channel = 0; channel < spectrum->transform.channels; channel++, total++) {
        sonde_phasor values[LINES_AT_ONCE];
        for (uint32_t line = 0; line < lines; line++) {
            if (line % LINES_AT_ONCE == 0) {
                uint32_t count = lines - line < LINES_AT_ONCE ? lines - line : LINES_AT_ONCE;
                (void)sonde_transform_read(&spectrum->transform, channel, line, count, values);
            }
            add_line(sums++, values[line % LINES_AT_ONCE], (int32_t)before, weight);
        }
        if (before == 0) {
            total->first = total->latest = total->running;
        }
        total->latest_rise = total->running - total->latest;
        if (before == 1) {
            total->first_rise = total->latest_rise;
        }
        total->latest = total->running;
        total->running = 0;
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
    if (!sonde_samples_fit(frames, (size_t)count * channels)) {
        return SONDE_OUT_OF_RANGE;
    }
    for (; count; position = 0) {
        uint32_t part = count < period - position ? count : period - position;
        sonde_status status = sonde_transform_add(&spectrum->transform, frames, part);
        period_sums *totals = periods_of(spectrum);
        for (count -= part; part; part--) {
            for (uint32_t channel = 0; channel < channels; channel++, frames++) {
                totals[channel].running += *frames;
                if (exceeds(*frames, spectrum->tables->clip - 1)) {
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
