/* Runs one kernel on tables and samples from the host. This is how a device replays a file, and
 * how `cellsonde verify` reaches every kernel, without a new image. */
#ifndef SONDE_JOB_H
#define SONDE_JOB_H

#include "frame.h"
#include "operations.h"

typedef struct {
    const sonde_job_operations *operations; /* NULL unless the job is open */
    uint32_t row_words;                     /* with the time since the row before, if it is timed */
    uint32_t time_us;
    uint64_t state[SONDE_JOB_STATE_WORDS];
} sonde_job;

/* Serves SONDE_REQUEST_UPLOAD to SONDE_REQUEST_READ and the requests for a job's other results.
 * Returns the reply's status. */
uint32_t sonde_job_serve(sonde_job *job, const sonde_profile *profile, void *arena,
                         size_t arena_bytes, const sonde_message *request, sonde_message *reply);

#endif
