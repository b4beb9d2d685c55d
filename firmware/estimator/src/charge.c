#include "sonde/charge.h"

#include <string.h>

#define MILLION 1000000
#define CHARGE_LIMIT ((int64_t)1 << 62)

void sonde_charge_add(sonde_charge *counter, const sonde_charge_tables *tables, uint32_t cells,
                      const int32_t *frame, uint32_t hold_us)
{
    int64_t current = frame[0], size = current < 0 ? -current : current;
    if (size >= tables->clip || counter->charge > CHARGE_LIMIT || counter->charge < -CHARGE_LIMIT) {
        memset(counter, 0, sizeof *counter);
        return;
    }
    counter->charge += current * hold_us;
    if (size > tables->rest_current) {
        counter->rested_us = 0;
        return;
    }
    uint32_t left_us = tables->rest_us - counter->rested_us;
    counter->rested_us += hold_us < left_us ? hold_us : left_us;
    if (hold_us >= left_us || counter->basis == SONDE_CHARGE_UNKNOWN) {
        counter->basis = hold_us >= left_us ? SONDE_CHARGE_RESTED : SONDE_CHARGE_UNRESTED;
        counter->charge = 0;
        memcpy(counter->voltages, frame + 1, cells * sizeof *frame);
    }
}

sonde_real sonde_charge_ppm(const sonde_charge *counter, const sonde_charge_tables *tables,
                            uint32_t cell)
{
    int64_t voltage = counter->voltages[cell];
    for (uint32_t point = 1; counter->basis && point < tables->points; point++) {
        int64_t below = tables->ocv[point - 1], above = tables->ocv[point];
        if (below <= voltage && voltage <= above) {
            int64_t steps =
                (voltage - below) * MILLION / (above - below) + (int64_t)(point - 1) * MILLION;
            return sonde_real_make(
                steps / (tables->points - 1) + counter->charge / tables->charge_per_ppm, 0);
        }
    }
    return (sonde_real){0, SONDE_ABSENT};
}
