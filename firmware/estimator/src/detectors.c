/* The two fault detectors of a report. */
#include <stdbool.h>

#include "stages.h"

#define DB_BITS 8

/* For values that are not negative; false if either is absent. */
static bool is_over(sonde_real value, sonde_real limit)
{
    if (value.mantissa == 0 || limit.mantissa == 0) {
        return value.mantissa != 0 && limit.exponent != SONDE_ABSENT;
    }
    return value.exponent == limit.exponent ? value.mantissa > limit.mantissa
                                            : value.exponent > limit.exponent;
}

/* Noise lowers SINAD too, so a level counts only if it is clear of the noise. */
static bool is_distorted(const sonde_profile *profile, const sonde_report *report)
{
    const sonde_detector_tables *limits = profile->detectors;
    const sonde_levels *levels = &report->levels;
    bool odd = !(levels->flags & SONDE_FLAG_ODD_BELOW_NOISE);
    bool even = !(levels->flags & SONDE_FLAG_EVEN_BELOW_NOISE);
    int32_t now, when_new;
    if (levels->flags & LEVELS_SPOILED || !(odd || even) ||
        sonde_real_to_fixed(levels->sinad_db, DB_BITS, &now) != SONDE_OK) {
        return false;
    }
    odd = odd && is_over(sonde_real_mul(levels->odd_rms, profile->volt),
                         sonde_real_mul(report->prior.odd_rms_v, limits->rise));
    even = even && is_over(sonde_real_mul(levels->even_rms, profile->volt),
                           sonde_real_mul(report->prior.even_rms_v, limits->rise));
    return now < limits->sinad_min ||
           ((odd || even) &&
            sonde_real_to_fixed(report->prior.sinad_db, DB_BITS, &when_new) == SONDE_OK &&
            (int64_t)when_new - now > limits->sinad_drop);
}

void sonde_detect(const sonde_diagnosis *diagnosis, uint32_t cell, sonde_report *report)
{
    const sonde_detector_tables *limits = diagnosis->profile->detectors;
    if (is_distorted(diagnosis->profile, report)) {
        report->flags |= SONDE_FLAG_DISTORTED;
    }
    if (limits->blocks && !(report->levels.flags & SPOILED) && !diagnosis->blocks.flags) {
        report->residual_percent = sonde_residual_percent(&diagnosis->residuals[cell]);
    }
    if (is_over(report->residual_percent, limits->residual_percent)) {
        report->flags |= SONDE_FLAG_OFF_MODEL;
    }
}
