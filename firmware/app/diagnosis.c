#include <stdbool.h>
#include <string.h>

#include "stages.h"

static uint32_t period_of(const sonde_profile *profile)
{
    return profile->spectrum ? profile->spectrum->transform->period : 0;
}

static uint32_t first_measured_step(const sonde_profile *profile)
{
    return SONDE_IDLE_STEPS + profile->settle_periods * period_of(profile);
}

static uint32_t first_sweep_step(const sonde_profile *profile)
{
    return first_measured_step(profile) + profile->periods * period_of(profile);
}

static uint32_t first_load_step(const sonde_profile *profile)
{
    const sonde_sweep_tables *sweep = profile->sweep;
    return first_sweep_step(profile) + (sweep ? sweep->tones[sweep->count - 1].end : 0);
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
    if (step < first_sweep_step(profile)) {
        uint32_t n = (step - SONDE_IDLE_STEPS) % profile->spectrum->transform->period;
        uint32_t length = profile->waveform_length;
        return (sonde_setpoint){n < length ? profile->waveform[n] : -profile->waveform[n - length],
                                profile->sample_us};
    }
    if (step < first_load_step(profile)) {
        const sonde_sweep_tables *sweep = profile->sweep;
        const sonde_tone *tone = sweep->tones;
        uint32_t n = step - first_sweep_step(profile);
        while (n >= tone->end) {
            tone++;
        }
        return (sonde_setpoint){sweep->waveform[n % sweep->spectrum->transform->period],
                                tone->hold_us};
    }
    if (step < first_rest_step(profile)) {
        return (sonde_setpoint){profile->load_setpoint, profile->load_step_us};
    }
    return (sonde_setpoint){0, step < sonde_diagnosis_steps(profile) ? profile->rest_step_us : 0};
}

/* The work memory is the multisine's, then that of one tone, then the tones' results. */
static size_t spectrum_bytes(const sonde_spectrum_tables *tables, uint32_t cells)
{
    return (sonde_spectrum_bytes(tables, cells) + 7) / 8 * 8;
}

size_t sonde_diagnosis_bytes(const sonde_profile *profile)
{
    size_t bytes = spectrum_bytes(profile->spectrum, profile->cells);
    if (profile->sweep) {
        bytes += spectrum_bytes(profile->sweep->spectrum, profile->cells) +
                 sizeof(sonde_harmonics) * profile->cells * profile->sweep->count;
    }
    return bytes;
}

static bool sweep_valid(const sonde_sweep_tables *sweep, uint32_t cells)
{
    if (sweep->count - 1 >= SONDE_MAX_TONES || !sweep->waveform || !sweep->tones ||
        !sonde_spectrum_bytes(sweep->spectrum, cells) ||
        sweep->spectrum->transform->lines != SONDE_HARMONICS ||
        sweep->spectrum->transform->bins[SONDE_HARMONICS - 1] != SONDE_HARMONICS) {
        return false;
    }
    sonde_spectrum_tables own = *sweep->spectrum;
    for (uint32_t i = 0, start = 0; i < sweep->count; start = sweep->tones[i++].end) {
        const sonde_tone *tone = &sweep->tones[i];
        own.skew = tone->skew;
        own.skew_step = tone->skew_step;
        if (tone->hold_us == 0 || tone->measured < start || tone->end <= tone->measured ||
            tone->end - tone->measured < own.transform->period ||
            !sonde_spectrum_bytes(&own, cells)) {
            return false;
        }
    }
    return true;
}

static bool profile_valid(const sonde_profile *profile)
{
    const sonde_model_tables *model = profile->model;
    if (profile->spectrum && (!sonde_spectrum_bytes(profile->spectrum, profile->cells) ||
                              !profile->waveform || profile->periods == 0 ||
                              (profile->waveform_length != period_of(profile) &&
                               2 * profile->waveform_length != period_of(profile)))) {
        return false;
    }
    return (profile->ici ? profile->rest_steps : !(profile->load_steps | profile->rest_steps)) &&
           (!profile->sweep || sweep_valid(profile->sweep, profile->cells)) &&
           (!model ||
            (profile->features && model->svr && model->svr->features <= SONDE_SVR_MAX_FEATURES));
}

sonde_status sonde_diagnosis_init(sonde_diagnosis *diagnosis, const sonde_profile *profile,
                                  void *memory, size_t bytes)
{
    if (!diagnosis || !profile || !memory || profile->cells - 1 >= SONDE_MAX_CELLS) {
        return SONDE_BAD_ARGUMENT;
    }
    memset(diagnosis, 0, sizeof *diagnosis);
    if (!profile_valid(profile)) {
        return SONDE_BAD_TABLE;
    }
    if (bytes < sonde_diagnosis_bytes(profile) || (uintptr_t)memory % 8) {
        return SONDE_NO_MEMORY;
    }
    if (profile->ici && sonde_ici_init(&diagnosis->ici, profile->ici, profile->cells) != SONDE_OK) {
        return SONDE_BAD_TABLE;
    }
    if (profile->spectrum) {
        (void)sonde_spectrum_init(&diagnosis->spectrum, profile->spectrum, profile->cells, memory,
                                  bytes);
    }
    if (profile->sweep) {
        uint8_t *own = (uint8_t *)memory + spectrum_bytes(profile->spectrum, profile->cells);
        diagnosis->cycles.memory = own;
        diagnosis->cycle_tables = *profile->sweep->spectrum;
        diagnosis->harmonics =
            (void *)(own + spectrum_bytes(profile->sweep->spectrum, profile->cells));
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

static sonde_status add_sweep(sonde_diagnosis *diagnosis, const int32_t *frame)
{
    const sonde_profile *profile = diagnosis->profile;
    const sonde_tone *tone = &profile->sweep->tones[diagnosis->tone];
    uint32_t step = diagnosis->step - first_sweep_step(profile);
    sonde_spectrum *cycles = &diagnosis->cycles;
    if (step == tone->measured) {
        diagnosis->cycle_tables.skew = tone->skew;
        diagnosis->cycle_tables.skew_step = tone->skew_step;
        (void)sonde_spectrum_init(cycles, &diagnosis->cycle_tables, profile->cells, cycles->memory,
                                  SIZE_MAX);
    }
    sonde_status status = step < tone->measured ? SONDE_OK : sonde_spectrum_add(cycles, frame, 1);
    if (status == SONDE_OK && step + 1 == tone->end) {
        sonde_harmonics *results = diagnosis->harmonics + diagnosis->tone++;
        for (uint32_t cell = 0; cell < profile->cells; cell++) {
            (void)sonde_harmonics_read(cycles, cell, results + cell * profile->sweep->count);
        }
    }
    return status;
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
    } else if (diagnosis->step >= first_sweep_step(profile)) {
        status = add_sweep(diagnosis, frame);
    } else if (diagnosis->step >= first_measured_step(profile)) {
        status = sonde_spectrum_add(&diagnosis->spectrum, frame, 1);
    }
    if (status != SONDE_OK) {
        return status;
    }
    return ++diagnosis->step == sonde_diagnosis_steps(profile) ? SONDE_READY : SONDE_OK;
}
