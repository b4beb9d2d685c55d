/* A row is a frame, and FLUSH ends a realisation. Each cell's result is a list of sonde_bla_line.
 */
#include "spectrum_job.h"

typedef struct {
    spectrum_job inner;
    sonde_bla bla;
} bla_job;
FITS_A_JOB(bla_job);

static size_t inner_bytes(const void *tables, uint32_t channels)
{
    return (sonde_spectrum_bytes(tables, channels - 1) + 7) / 8 * 8;
}

static size_t bla_job_bytes(const void *tables, uint32_t channels)
{
    return inner_bytes(tables, channels) + sonde_bla_bytes(tables, channels - 1);
}

static sonde_status bla_job_open(void *state, const void *tables, uint32_t channels, void *memory,
                                 size_t bytes)
{
    bla_job *job = state;
    sonde_status status =
        sonde_spectrum_init(&job->inner.spectrum, tables, channels - 1, memory, bytes);
    if (status != SONDE_OK) {
        return status;
    }
    size_t used = inner_bytes(tables, channels);
    return used > bytes ? SONDE_NO_MEMORY
                        : sonde_bla_init(&job->bla, &job->inner.spectrum, (uint8_t *)memory + used,
                                         bytes - used);
}

static sonde_status bla_job_add(void *state, const uint32_t *times_us, const int32_t *rows,
                                uint32_t *count)
{
    (void)times_us;
    return sonde_bla_add(&((bla_job *)state)->bla, rows, *count);
}

static sonde_status bla_job_flush(void *state)
{
    return sonde_bla_end(&((bla_job *)state)->bla);
}

static sonde_status bla_job_line(const void *state, uint32_t cell, uint32_t index, void *item)
{
    return sonde_bla_read(&((const bla_job *)state)->bla, cell, index, item);
}

const sonde_job_operations sonde_bla_job = {
    .unpack = spectrum_job_unpack,
    .work_bytes = bla_job_bytes,
    .open = bla_job_open,
    .add = bla_job_add,
    .flush = bla_job_flush,
    .results = {{SONDE_REQUEST_BLA, sizeof(sonde_bla_line), true, bla_job_line}}};
