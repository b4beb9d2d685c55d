/* A coulomb counter, set from the open-circuit voltage whenever the cells have rested. */
#ifndef SONDE_CHARGE_H
#define SONDE_CHARGE_H

#include "sonde/real.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int64_t charge_per_ppm; /* a millionth of the capacity, in counts times microseconds */
    uint32_t rest_us;       /* after which the voltage is taken for the open-circuit one */
    int32_t rest_current;
    int32_t clip;
    uint32_t points;
    const int32_t *ocv; /* [points], rising, at even steps from empty to full */
} sonde_charge_tables;

typedef enum {
    SONDE_CHARGE_UNKNOWN = 0,
    SONDE_CHARGE_UNRESTED = 1, /* counted from a voltage that may not have relaxed */
    SONDE_CHARGE_RESTED = 2
} sonde_charge_basis;

/* Start it zeroed. */
typedef struct {
    int64_t charge; /* since `voltages` were taken */
    uint32_t rested_us;
    uint32_t basis; /* read here a sonde_charge_basis */
    int32_t voltages[SONDE_MAX_CELLS];
} sonde_charge;

/* Adds a frame whose current flowed for `hold_us`. A clipped current makes the charge unknown
 * until the next rest. O(cells). */
void sonde_charge_add(sonde_charge *counter, const sonde_charge_tables *tables, uint32_t cells,
                      const int32_t *frame, uint32_t hold_us);

/* One cell's state of charge in millionths of its capacity when new. Absent if it is unknown, or
 * if the voltage that it counts from lies outside the table. */
sonde_real sonde_charge_ppm(const sonde_charge *counter, const sonde_charge_tables *tables,
                            uint32_t cell);

#ifdef __cplusplus
}
#endif
#endif
