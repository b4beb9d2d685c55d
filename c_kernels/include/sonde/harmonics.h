/* The harmonics of one sine, and the line through their sum over a sweep. Nothing can overflow.
 *
 * The samples go into a sonde_spectrum whose period is one cycle, and whose lines are bins 1 to
 * SONDE_HARMONICS, all marked excited. That removes drift and skew. What the source's own harmonics
 * drive is only estimated, and left in, as one sine does not give Z at their frequencies. */
#ifndef SONDE_HARMONICS_H
#define SONDE_HARMONICS_H

#include "sonde/spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SONDE_HARMONICS 5
/* The flags that leave the fundamental sound. */
#define SONDE_OVERTONE_FLAGS                                                                       \
    (SONDE_FLAG_EVEN_BELOW_NOISE | SONDE_FLAG_ODD_BELOW_NOISE | SONDE_FLAG_SOURCE_DISTORTS)

/* Peak amplitudes in counts. Errors are standard errors, and absent after one cycle.
 * SONDE_FLAG_EVEN_BELOW_NOISE refers to Y2 and Z2, SONDE_FLAG_ODD_BELOW_NOISE to Y3, and
 * SONDE_FLAG_SOURCE_DISTORTS to all but the fundamental. */
typedef struct {
    sonde_real voltage[SONDE_HARMONICS]; /* Y1 to Y5 */
    sonde_real noise[SONDE_HARMONICS];
    sonde_real current; /* of the fundamental */
    sonde_real nfr;     /* Y2 + Y3 + Y4 + Y5 */
    sonde_real nfr_noise;
    sonde_real source; /* |Z1| (I2 + I3 + I4 + I5): how much of nfr the source may have caused */
    sonde_real z_re;
    sonde_real z_im;
    sonde_real z_err;
    sonde_real z2_re; /* V2 / I1^2, with both as A cos(wt + phi) */
    sonde_real z2_im;
    sonde_real z2_err;
    uint32_t flags;
} sonde_harmonics;

/* What one tone's NFR adds to the least-squares line over log10(f / Hz); 0 outside the band. */
typedef struct {
    sonde_real intercept;
    sonde_real slope;
} sonde_nfr_weight;

/* In the weights' unit. With any flag, all is absent: one of a tone's fundamental,
 * SONDE_FLAG_BELOW_NOISE for an intercept under 16 times its noise, or SONDE_FLAG_SOURCE_DISTORTS
 * if the source may have caused half of it. */
typedef struct {
    sonde_real intercept; /* at 1 Hz */
    sonde_real intercept_noise;
    sonde_real slope; /* for a decade */
    sonde_real slope_noise;
    sonde_real ratio; /* of the intercept to its value when new */
    uint32_t flags;
} sonde_nfr_line;

/* Of one cell (from 0) over the cycles completed so far. O(1). */
sonde_status sonde_harmonics_read(const sonde_spectrum *spectrum, uint32_t cell,
                                  sonde_harmonics *result);

/* O(count). `when_new` is an earlier intercept, and may be absent. */
sonde_status sonde_nfr_fit(const sonde_nfr_weight *weights, const sonde_harmonics *tones,
                           uint32_t count, sonde_real when_new, sonde_nfr_line *line);

#ifdef __cplusplus
}
#endif
#endif
