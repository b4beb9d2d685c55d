/* The peer gets a whole period, already converted to float. */
#include <math.h>
#include <stdint.h>

static float cosine[LINES], sine[LINES];

int prepare(const uint16_t *bins)
{
    for (int line = 0; line < LINES; line++) {
        cosine[line] = (float)cos(2 * M_PI * bins[line] / PERIOD);
        sine[line] = (float)sin(2 * M_PI * bins[line] / PERIOD);
    }
    return 0;
}

int work(const float *samples, float *lines)
{
    for (int line = 0; line < LINES; line++) {
        float coefficient = 2 * cosine[line], latest = 0, before = 0;
        for (int n = 0; n < PERIOD; n++) {
            float next = samples[n] + coefficient * latest - before;
            before = latest;
            latest = next;
        }
        lines[2 * line] = latest * cosine[line] - before;
        lines[2 * line + 1] = latest * sine[line];
    }
    return 0;
}
