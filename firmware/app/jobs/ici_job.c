/* A row is a timed frame, COMMAND switches the load off, and FLUSH ends the record. Each cell's
 * result is a sonde_interruption. */
#include "unpack.h"

typedef struct {
    sonde_ici ici;
    sonde_ici_tables tables;
} ici_job;
FITS_A_JOB(ici_job);

static const void *ici_job_unpack(void *state, sonde_upload *upload, const sonde_profile *built_in)
{
    (void)built_in;
    sonde_ici_tables *tables = &((ici_job *)state)->tables;
    SCALARS(upload, tables, clip);
    ARRAY(upload, tables->roots, SONDE_ICI_ROOTS);
    return tables;
}

static sonde_status ici_job_open(void *state, const void *tables, uint32_t channels, void *memory,
                                 size_t bytes)
{
    (void)memory, (void)bytes;
    return sonde_ici_init(state, tables, channels - 1);
}

static sonde_status ici_job_add(void *state, const uint32_t *times_us, const int32_t *rows,
                                uint32_t *count)
{
    return sonde_ici_add(state, times_us, rows, *count, count);
}

static sonde_status ici_job_command(void *state, uint32_t time_us)
{
    return sonde_ici_command(state, time_us);
}

static sonde_status ici_job_flush(void *state)
{
    return sonde_ici_flush(state);
}

static sonde_status ici_job_read(const void *state, uint32_t cell, uint32_t index, void *item)
{
    (void)index;
    return sonde_ici_result(state, cell, item);
}

const sonde_job_operations sonde_ici_job = {
    .timed = true,
    .unpack = ici_job_unpack,
    .open = ici_job_open,
    .add = ici_job_add,
    .command = ici_job_command,
    .flush = ici_job_flush,
    .results = {{SONDE_REQUEST_READ, sizeof(sonde_interruption), false, ici_job_read}}};
