/* Runs one kernel on tables and samples from the host. This is how a device replays a file, and
 * how `cellsonde verify` reaches every kernel, without a new image. */
#ifndef SONDE_JOB_H
#define SONDE_JOB_H

#include "frame.h"
#include "sonde/diagnosis.h"
#include "unpack.h"

typedef struct {
    uint32_t kind; /* a sonde_job_kind */
    uint32_t channels;
    uint32_t time_us;
    sonde_unpacked tables;
    union {
        sonde_transform transform;
        sonde_spectrum spectrum;
        sonde_ici ici;
        sonde_pulse pulse;
        sonde_prediction prediction;
        sonde_blocks blocks;
    } state;
    sonde_bla bla;
    sonde_residual residual;
} sonde_job;

/* Serves SONDE_REQUEST_UPLOAD to SONDE_REQUEST_READ, and returns the reply's status. */
uint32_t sonde_job_serve(sonde_job *job, const sonde_profile *profile, void *arena,
                         size_t arena_bytes, const sonde_message *request, sonde_message *reply);

#endif
