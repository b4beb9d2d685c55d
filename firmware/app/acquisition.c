#include "acquisition.h"

SONDE_IN_RAM volatile int32_t *sonde_acquisition_step(const sonde_acquisition *acquisition,
                                                      uint32_t step)
{
    uint32_t width = SONDE_STEP_FRAME + acquisition->guard.cells + 1;
    return acquisition->ring + (step & (acquisition->depth - 1)) * width;
}

SONDE_IN_RAM sonde_setpoint sonde_acquire(sonde_acquisition *acquisition, const int32_t *frame,
                                          int32_t temperature_mc, uint32_t faults)
{
    uint32_t taken = acquisition->taken;
    volatile int32_t *step = sonde_acquisition_step(acquisition, taken);
    sonde_setpoint held = {step[SONDE_STEP_CURRENT], (uint32_t)step[SONDE_STEP_HOLD]};
    if (step[SONDE_STEP_GUARDED] && !faults) {
        faults = sonde_guard_check(&acquisition->guard, held, frame, temperature_mc);
        acquisition->quiet_us = acquisition->heard ? 0 : acquisition->quiet_us + held.hold_us;
        acquisition->heard = 0;
        if (acquisition->quiet_us > acquisition->guard.limits.link_timeout_us) {
            faults |= SONDE_FAULT_LINK_LOST;
        }
    }
    if (acquisition->planned - taken < 2) {
        faults |= SONDE_FAULT_MISSED_SAMPLE; /* the main loop is a whole ring behind */
    }
    acquisition->faults |= faults;
    if (acquisition->faults) {
        return (sonde_setpoint){0, 0};
    }
    step[SONDE_STEP_TEMPERATURE] = temperature_mc;
    for (uint32_t channel = 0; channel <= acquisition->guard.cells; channel++) {
        step[SONDE_STEP_FRAME + channel] = frame[channel];
    }
    acquisition->taken = taken + 1;
    step = sonde_acquisition_step(acquisition, taken + 1);
    return (sonde_setpoint){step[SONDE_STEP_CURRENT], (uint32_t)step[SONDE_STEP_HOLD]};
}
