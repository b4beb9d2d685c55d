/* A row is a current and a voltage, and FLUSH ends the settling. The result is a sonde_estimate:
 * the residual in percent, and the model's flags. */
#include <string.h>

#include "unpack.h"

typedef struct {
    sonde_blocks blocks;
    sonde_residual residual;
    sonde_blocks_tables tables;
    sonde_curve_tables input, output;
} blocks_job;
FITS_A_JOB(blocks_job);

static const sonde_curve_tables *unpack_curve(sonde_upload *upload, sonde_curve_tables *curve)
{
    if (!sonde_unpack_present(upload)) {
        return NULL;
    }
    SCALARS(upload, curve, knots);
    ARRAY(upload, curve->values, curve->knots);
    return curve;
}

static const void *blocks_job_unpack(void *state, sonde_upload *upload,
                                     const sonde_profile *built_in)
{
    (void)built_in;
    blocks_job *job = state;
    SCALARS(upload, &job->tables, direct);
    ARRAY(upload, job->tables.sections, job->tables.count);
    job->tables.input = unpack_curve(upload, &job->input);
    job->tables.output = unpack_curve(upload, &job->output);
    return &job->tables;
}

static sonde_status blocks_job_open(void *state, const void *tables, uint32_t channels,
                                    void *memory, size_t bytes)
{
    (void)memory, (void)bytes;
    return channels == 2 ? sonde_blocks_init(state, tables) : SONDE_BAD_ARGUMENT;
}

static sonde_status blocks_job_add(void *state, const uint32_t *times_us, const int32_t *rows,
                                   uint32_t *count)
{
    (void)times_us;
    blocks_job *job = state;
    sonde_status status = SONDE_OK;
    for (uint32_t left = *count; left && status == SONDE_OK; left--, rows += 2) {
        int32_t predicted;
        status = sonde_blocks_run(&job->blocks, rows, &predicted, 1);
        if (status == SONDE_OK) {
            status = sonde_residual_add(&job->residual, rows[1], predicted);
        }
    }
    return status;
}

static sonde_status blocks_job_flush(void *state)
{
    memset(&((blocks_job *)state)->residual, 0, sizeof(sonde_residual));
    return SONDE_OK;
}

static sonde_status blocks_job_read(const void *state, uint32_t cell, uint32_t index, void *item)
{
    (void)cell, (void)index;
    const blocks_job *job = state;
    *(sonde_estimate *)item =
        (sonde_estimate){sonde_residual_percent(&job->residual), job->blocks.flags};
    return SONDE_OK;
}

const sonde_job_operations sonde_blocks_job = {
    .unpack = blocks_job_unpack,
    .open = blocks_job_open,
    .add = blocks_job_add,
    .flush = blocks_job_flush,
    .results = {{SONDE_REQUEST_READ, sizeof(sonde_estimate), false, blocks_job_read}}};
