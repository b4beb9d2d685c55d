#include "diagnosis.h"

#include <stdbool.h>
#include <string.h>

#define ABSENT ((sonde_real){0, SONDE_ABSENT})
#define IDLE_BITS 4

_Static_assert(SONDE_IDLE_STEPS == 1 << IDLE_BITS, "the idle mean is a shift");

enum { INTERRUPTION_AHEAD, INTERRUPTION_RUNNING, INTERRUPTION_DONE };

static uint32_t first_measured_step(const sonde_profile *profile)
{
    return SONDE_IDLE_STEPS + profile->settle_periods * profile->spectrum->transform->period;
}

static uint32_t first_load_step(const sonde_profile *profile)
{
    return first_measured_step(profile) + profile->periods * profile->spectrum->transform->period;
}

static uint32_t first_rest_step(const sonde_profile *profile)
{
    return first_load_step(profile) + profile->load_steps;
}

uint32_t sonde_diagnosis_steps(const sonde_profile *profile)
{
    return first_rest_step(profile) + profile->rest_steps;
}

sonde_setpoint sonde_diagnosis_setpoint(const sonde_profile *profile, uint32_t step)
{
    if (step < SONDE_IDLE_STEPS) {
        return (sonde_setpoint){0, profile->sample_us};
    }
    if (step < first_load_step(profile)) {
        uint32_t n = (step - SONDE_IDLE_STEPS) % profile->spectrum->transform->period;
        uint32_t length = profile->waveform_length;
        return (sonde_setpoint){n < length ? profile->waveform[n] : -profile->waveform[n - length],
                                profile->sample_us};
    }
    if (step < first_rest_step(profile)) {
        return (sonde_setpoint){profile->load_setpoint, profile->load_step_us};
    }
    return (sonde_setpoint){0, step < sonde_diagnosis_steps(profile) ? profile->rest_step_us : 0};
}

sonde_status sonde_diagnosis_init(sonde_diagnosis *diagnosis, const sonde_profile *profile,
                                  void *memory, size_t bytes)
{
    if (!diagnosis || !profile) {
        return SONDE_BAD_ARGUMENT;
    }
    memset(diagnosis, 0, sizeof *diagnosis);
    sonde_status status =
        sonde_spectrum_init(&diagnosis->spectrum, profile->spectrum, profile->cells, memory, bytes);
    if (status == SONDE_OK) {
        status = sonde_ici_init(&diagnosis->ici, profile->ici, profile->cells);
    }
    if (status != SONDE_OK) {
        return status;
    }
    uint32_t period = profile->spectrum->transform->period;
    if (!profile->waveform || profile->periods == 0 || profile->rest_steps == 0 ||
        (profile->waveform_length != period && 2 * profile->waveform_length != period) ||
        (profile->svr && (!profile->features || profile->svr->features > SONDE_SVR_MAX_FEATURES))) {
        return SONDE_BAD_TABLE;
    }
    diagnosis->profile = profile;
    return SONDE_OK;
}

static sonde_status add_idle(sonde_diagnosis *diagnosis, const int32_t *frame)
{
    for (uint32_t cell = 1; cell <= diagnosis->profile->cells; cell++) {
        if (frame[cell] < SONDE_SAMPLE_MIN || frame[cell] > SONDE_SAMPLE_MAX) {
            return SONDE_OUT_OF_RANGE;
        }
    }
    for (uint32_t cell = 0; cell < diagnosis->profile->cells; cell++) {
        diagnosis->idle_sums[cell] += frame[cell + 1];
    }
    return SONDE_OK;
}

/* Only the commanded interruption counts: a load that drops out by itself is not it. */
static sonde_status add_ici(sonde_diagnosis *diagnosis, uint32_t time_us, const int32_t *frame)
{
    uint32_t next = diagnosis->step + 1, rest = first_rest_step(diagnosis->profile);
    if (next > rest && diagnosis->interruption != INTERRUPTION_RUNNING) {
        return SONDE_OK;
    }
    sonde_status status = sonde_ici_add(&diagnosis->ici, &time_us, frame, 1, NULL);
    if (status > SONDE_READY) {
        return status;
    }
    if (next == rest && sonde_ici_command(&diagnosis->ici, time_us) == SONDE_OK) {
        diagnosis->interruption = INTERRUPTION_RUNNING;
    } else if (next > rest &&
               (status == SONDE_READY || next == sonde_diagnosis_steps(diagnosis->profile))) {
        (void)sonde_ici_flush(&diagnosis->ici);
        diagnosis->interruption = INTERRUPTION_DONE;
    }
    return SONDE_OK;
}

sonde_status sonde_diagnosis_add(sonde_diagnosis *diagnosis, uint32_t time_us, const int32_t *frame,
                                 int32_t temperature_mc)
{
    if (!diagnosis || !diagnosis->profile || !frame) {
        return SONDE_BAD_ARGUMENT;
    }
    const sonde_profile *profile = diagnosis->profile;
    sonde_status status = SONDE_OK;
    if (diagnosis->step < SONDE_IDLE_STEPS) {
        status = add_idle(diagnosis, frame);
        diagnosis->temperature_mc = temperature_mc;
    } else if (diagnosis->step >= sonde_diagnosis_steps(profile)) {
        status = SONDE_FULL;
    } else if (diagnosis->step >= first_load_step(profile)) {
        status = add_ici(diagnosis, time_us, frame);
    } else if (diagnosis->step >= first_measured_step(profile)) {
        status = sonde_spectrum_add(&diagnosis->spectrum, frame, 1);
    }
    if (status != SONDE_OK) {
        return status;
    }
    return ++diagnosis->step == sonde_diagnosis_steps(profile) ? SONDE_READY : SONDE_OK;
}

static sonde_real unless(uint32_t flags, sonde_real value)
{
    return flags & ~(uint32_t)SONDE_FLAG_ONE_PERIOD ? ABSENT : value;
}

static sonde_real feature_value(const sonde_diagnosis *diagnosis, uint32_t cell,
                                const sonde_report *report, sonde_feature feature)
{
    uint32_t levels = report->levels.flags;
    sonde_line line;
    switch (feature.kind) {
    case SONDE_FEATURE_R:
        return unless(report->interruption.flags, report->interruption.r);
    case SONDE_FEATURE_K:
        return unless(report->interruption.flags, report->interruption.k);
    case SONDE_FEATURE_Z_RE:
    case SONDE_FEATURE_Z_IM:
        if (sonde_spectrum_line(&diagnosis->spectrum, cell, feature.line, &line) != SONDE_OK) {
            return ABSENT;
        }
        return unless(line.flags, feature.kind == SONDE_FEATURE_Z_RE ? line.z_re : line.z_im);
    case SONDE_FEATURE_ODD_RMS:
        return unless(levels & ~(uint32_t)SONDE_FLAG_EVEN_BELOW_NOISE, report->levels.odd_rms);
    case SONDE_FEATURE_EVEN_RMS:
        return unless(levels & ~(uint32_t)SONDE_FLAG_ODD_BELOW_NOISE, report->levels.even_rms);
    case SONDE_FEATURE_REST_VOLTAGE:
        return unless(levels & SONDE_FLAG_CLIPPED, report->rest_voltage);
    case SONDE_FEATURE_TEMPERATURE:
        return sonde_real_make(report->temperature_mc, 0);
    default:
        return ABSENT;
    }
}

static int32_t median(int32_t *values, uint32_t count)
{
    for (uint32_t sorted = 1; sorted < count; sorted++) {
        for (uint32_t i = sorted; i && values[i] < values[i - 1]; i--) {
            int32_t swapped = values[i];
            values[i] = values[i - 1];
            values[i - 1] = swapped;
        }
    }
    return values[count / 2];
}

/* Whether a cell's R lies over 10 %, and over 8 median deviations, from the pack's median. */
static bool differs(const sonde_diagnosis *diagnosis, uint32_t cell, sonde_real own)
{
    uint32_t cells = diagnosis->profile->cells;
    int32_t r[SONDE_MAX_CELLS], bits = -own.exponent - 11; /* its own R gets 20 bits */
    if (cells < 4 || own.mantissa == 0) {
        return false;
    }
    for (uint32_t other = 0; other < cells; other++) {
        sonde_interruption fit;
        r[other] = INT32_MAX; /* stays, if it is too large to compare */
        (void)sonde_ici_result(&diagnosis->ici, other, &fit);
        (void)sonde_real_to_fixed(fit.r, bits, &r[other]);
        r[other] /= 4;
    }
    int32_t gap = r[cell], middle = median(r, cells);
    gap = gap < middle ? middle - gap : gap - middle;
    for (uint32_t other = 0; other < cells; other++) {
        r[other] = r[other] < middle ? middle - r[other] : r[other] - middle;
    }
    return gap > middle / 10 && gap / 8 > median(r, cells);
}

sonde_status sonde_diagnosis_report(const sonde_diagnosis *diagnosis, uint32_t cell,
                                    sonde_report *report)
{
    if (!diagnosis || !diagnosis->profile || !report || cell >= diagnosis->profile->cells) {
        return SONDE_BAD_ARGUMENT;
    }
    const sonde_profile *profile = diagnosis->profile;
    if (diagnosis->step != sonde_diagnosis_steps(profile)) {
        return SONDE_NOT_READY;
    }
    *report =
        (sonde_report){.interruption = {ABSENT, ABSENT, ABSENT, ABSENT, ABSENT, ABSENT, ABSENT,
                                        .flags = SONDE_FLAG_NO_CURRENT},
                       .soh = {.value = ABSENT},
                       .rest_voltage = sonde_real_make(diagnosis->idle_sums[cell], -IDLE_BITS),
                       .temperature_mc = diagnosis->temperature_mc};
    (void)sonde_spectrum_levels(&diagnosis->spectrum, cell, &report->levels);
    if (diagnosis->interruption == INTERRUPTION_DONE) {
        (void)sonde_ici_result(&diagnosis->ici, cell, &report->interruption);
        report->flags = differs(diagnosis, cell, report->interruption.r) ? SONDE_FLAG_DIFFERS : 0u;
    }
    if (!profile->svr) {
        return SONDE_OK;
    }
    sonde_real features[SONDE_SVR_MAX_FEATURES];
    for (uint32_t i = 0; i < profile->svr->features; i++) {
        features[i] = feature_value(diagnosis, cell, report, profile->features[i]);
    }
    return sonde_svr_predict(profile->svr, features, &report->soh);
}
