#include "sonde/pulse.h"

#include <string.h>

#include "real_math.h"
#include "samples.h"

sonde_status sonde_pulse_init(sonde_pulse *pulse, const sonde_pulse_tables *tables, uint32_t cells)
{
    if (!pulse || !tables || cells - 1 >= SONDE_MAX_CELLS) {
        return SONDE_BAD_ARGUMENT;
    }
    if (!thresholds_valid(tables->rest_current, tables->clip)) {
        return SONDE_BAD_TABLE;
    }
    memset(pulse, 0, sizeof *pulse);
    pulse->tables = tables;
    pulse->cells = cells;
    pulse->latest[0] = INT32_MAX; /* no rest has been seen */
    return SONDE_OK;
}

SONDE_SHARED sonde_status add_frame(sonde_pulse *pulse, uint32_t time_us, const int32_t *frame)
{
    uint32_t step_us = time_us - pulse->now_us;
    size_t bytes = (pulse->cells + 1) * sizeof *frame;
    int32_t rest = pulse->tables->rest_current, size = size_of(*frame);
    sonde_status status = SONDE_OK;
    if (pulse->latest[0] != INT32_MAX && step_us >> 31) {
        return SONDE_TIME_REVERSED;
    }
    if (!pulse->running) {
        if (size > 2 * rest && size_of(pulse->latest[0]) <= 2 * rest) {
            memcpy(pulse->before, pulse->latest, bytes);
            pulse->first = pulse->frames;
            pulse->gap_us = step_us;
            pulse->duration_us = pulse->length = 0;
            pulse->running = 1;
        }
    } else if (size <= rest || (*frame ^ pulse->latest[0]) < 0) {
        memcpy(pulse->last, pulse->latest, bytes);
        pulse->running = 0;
        status = SONDE_READY;
    } else {
        step_us += pulse->duration_us;
        pulse->duration_us = step_us >> 31 ? INT32_MAX : step_us;
    }
    /* The first frame may have caught the current on its way up. */
    if (pulse->running && ++pulse->length <= 2) {
        pulse->early = *frame;
    }
    memcpy(pulse->latest, frame, bytes);
    pulse->now_us = time_us;
    pulse->frames++;
    return status;
}

sonde_status sonde_pulse_add(sonde_pulse *pulse, const uint32_t *times_us, const int32_t *frames,
                             uint32_t count, uint32_t *taken)
{
    if (!pulse || !pulse->tables || !times_us || !frames) {
        return SONDE_BAD_ARGUMENT;
    }
    sonde_status status = SONDE_OK;
    uint32_t before = pulse->frames;
    for (; count && status == SONDE_OK; count--, frames += pulse->cells + 1) {
        status = sonde_samples_fit(frames, pulse->cells + 1) ? add_frame(pulse, *times_us++, frames)
                                                             : SONDE_OUT_OF_RANGE;
    }
    if (taken) {
        *taken = pulse->frames - before;
    }
    return status;
}

sonde_status sonde_pulse_read(const sonde_pulse *pulse, uint32_t cell, sonde_pulse_result *result)
{
    if (!pulse || !result || cell >= pulse->cells) {
        return SONDE_BAD_ARGUMENT;
    }
    if (pulse->running || pulse->length == 0) {
        return SONDE_NOT_READY;
    }
    int32_t current = pulse->last[0], voltage = pulse->last[cell + 1],
            rested = pulse->before[cell + 1];
    int32_t limit = pulse->tables->clip - 1;
    result->current = current;
    result->voltage = voltage;
    result->first = pulse->first;
    result->frames = pulse->length;
    result->duration_us =
        pulse->duration_us + (pulse->gap_us <= pulse->duration_us / 8 ? pulse->gap_us : 0);
    result->flags = exceeds(current, limit) || exceeds(voltage, limit) || exceeds(rested, limit)
                        ? SONDE_FLAG_CLIPPED
                        : 0u;
    if (20 * size_of(current - pulse->early) > size_of(pulse->early)) {
        result->flags |= SONDE_FLAG_UNSTEADY_LOAD;
    }
    real_store(&result->power, sonde_real_scale(sonde_real_of(voltage), current));
    real_store(&result->r,
               sonde_real_per(sonde_real_of(voltage - rested), current - pulse->before[0]));
    result->flags |= result->r.mantissa < 0 ? SONDE_FLAG_NEGATIVE : 0u;
    return SONDE_OK;
}
