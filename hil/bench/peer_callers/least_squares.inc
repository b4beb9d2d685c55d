/* Two passes over stored points. It is handed the rest, and detects nothing. */
#include <math.h>
#include <stdint.h>

static float x[POINTS], y[POINTS];

int prepare(void)
{
    return 0;
}

int work(const uint32_t *times_us, const int32_t *frames, float *result)
{
    float mean_x = 0, mean_y = 0, xx = 0, xy = 0, yy = 0, current = (float)frames[0];
    for (int n = 0; n < POINTS; n++) {
        mean_x += x[n] = sqrtf((float)(times_us[n + 1] - times_us[1]) * 1e-6f);
        mean_y += y[n] = (float)(frames[2 * n + 3] - frames[1]);
    }
    mean_x /= POINTS;
    mean_y /= POINTS;
    for (int n = 0; n < POINTS; n++) {
        float dx = x[n] - mean_x, dy = y[n] - mean_y;
        xx += dx * dx;
        xy += dx * dy;
        yy += dy * dy;
    }
    float slope = xy / xx, variance = (yy - slope * xy) / (POINTS - 2);
    result[0] = -(mean_y - slope * mean_x) / current;
    result[1] = sqrtf(variance * (1.0f / POINTS + mean_x * mean_x / xx)) / fabsf(current);
    result[2] = -slope / current;
    result[3] = sqrtf(variance / xx) / fabsf(current);
    return 0;
}
