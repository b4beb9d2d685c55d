/* A row is a timed frame. Each cell's result is a sonde_pulse_result. */
#include "sonde/pulse.h"
#include "unpack.h"

typedef struct {
    sonde_pulse pulse;
    sonde_pulse_tables tables;
} pulse_job;
FITS_A_JOB(pulse_job);

static const void *pulse_job_unpack(void *state, sonde_upload *upload,
                                    const sonde_profile *built_in)
{
    (void)built_in;
    sonde_pulse_tables *tables = &((pulse_job *)state)->tables;
    SCALARS(upload, tables, clip);
    return tables;
}

static sonde_status pulse_job_open(void *state, const void *tables, uint32_t channels, void *memory,
                                   size_t bytes)
{
    (void)memory, (void)bytes;
    return sonde_pulse_init(state, tables, channels - 1);
}

static sonde_status pulse_job_add(void *state, const uint32_t *times_us, const int32_t *rows,
                                  uint32_t *count)
{
    return sonde_pulse_add(state, times_us, rows, *count, count);
}

static sonde_status pulse_job_read(const void *state, uint32_t cell, uint32_t index, void *item)
{
    (void)index;
    return sonde_pulse_read(state, cell, item);
}

const sonde_job_operations sonde_pulse_job = {
    .timed = true,
    .unpack = pulse_job_unpack,
    .open = pulse_job_open,
    .add = pulse_job_add,
    .results = {{SONDE_REQUEST_READ, sizeof(sonde_pulse_result), false, pulse_job_read}}};
