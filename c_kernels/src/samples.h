/* The checks on raw samples that the kernels share. */
#ifndef SONDE_SAMPLES_H
#define SONDE_SAMPLES_H

#include <stdbool.h>

#include "sonde/base.h"

static inline bool samples_fit(const int32_t *samples, size_t count)
{
    uint32_t seen = 0;
    for (size_t i = 0; i < count; i++) {
        seen |= (uint32_t)samples[i] - (uint32_t)SONDE_SAMPLE_MIN;
    }
    return seen >> 24 == 0;
}

static inline bool sample_clips(int32_t sample, int32_t clip)
{
    return sample >= clip || sample <= -clip;
}

/* `clipped` has a bit for each channel. A cell's result rests on its voltage and the current. */
static inline uint32_t clip_flag(uint32_t clipped, uint32_t cell)
{
    return clipped & (1u | 2u << cell) ? SONDE_FLAG_CLIPPED : 0u;
}

#endif
