/* A row is a frame. Each cell's result is a sonde_harmonics. */
#include "spectrum_job.h"

static sonde_status harmonics_job_read(const void *state, uint32_t cell, uint32_t index, void *item)
{
    (void)index;
    return sonde_harmonics_read(state, cell, item);
}

const sonde_job_operations sonde_harmonics_job = {
    .unpack = spectrum_job_unpack,
    .work_bytes = spectrum_job_bytes,
    .open = spectrum_job_open,
    .add = spectrum_job_add,
    .results = {{SONDE_REQUEST_READ, sizeof(sonde_harmonics), false, harmonics_job_read}}};
