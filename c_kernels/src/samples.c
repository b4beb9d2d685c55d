#include "samples.h"

#define AT_ONCE 16

bool sonde_samples_fit(const int32_t *samples, size_t count)
{
    int32_t seen = 0;
#if SONDE_FAST
    for (; count >= AT_ONCE; count -= AT_ONCE, samples += AT_ONCE) {
        SONDE_UNROLL
        for (size_t i = 0; i < AT_ONCE; i += 2) {
            word_pair two = load((const word_pair *)(samples + i));
            seen |= sub(two.re, SONDE_SAMPLE_MIN) | sub(two.im, SONDE_SAMPLE_MIN);
        }
    }
#endif
    while (count--) {
        seen |= sub(*samples++, SONDE_SAMPLE_MIN);
    }
    return seen >> 24 == 0;
}
