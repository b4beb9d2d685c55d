#include "job.h"

#include <string.h>

#include "unpack.h"

static uint32_t upload(sonde_job *job, uint32_t *arena, size_t arena_words,
                       const sonde_message *request)
{
    if (request->words == 0) {
        return SONDE_REFUSED_LENGTH;
    }
    uint32_t offset = request->payload[0], words = request->words - 1;
    if (offset > arena_words || words > arena_words - offset) {
        return SONDE_NO_MEMORY;
    }
    job->operations = NULL;
    memcpy(arena + offset, request->payload + 1, 4 * words);
    return SONDE_OK;
}

static uint32_t open_job(sonde_job *job, const sonde_profile *profile, uint8_t *arena,
                         size_t arena_bytes, const sonde_message *request)
{
    sonde_open open;
    if (!sonde_message_get(request, &open, sizeof open)) {
        return SONDE_REFUSED_LENGTH;
    }
    memset(job, 0, sizeof *job);
    if (open.table_bytes > arena_bytes / 8 * 8) {
        return SONDE_NO_MEMORY;
    }
    const sonde_job_operations *own = sonde_job_operations_of(open.kind);
    sonde_upload uploaded = {.next = arena, .left = open.table_bytes};
    const void *tables = own ? own->unpack(job->state, &uploaded, profile) : NULL;
    if (!tables || uploaded.short_of_bytes || uploaded.left) {
        return SONDE_BAD_TABLE;
    }
    size_t used = (open.table_bytes + 7u) / 8 * 8;
    sonde_status status =
        own->open(job->state, tables, open.channels, arena + used, arena_bytes - used);
    if (status == SONDE_OK) {
        job->operations = own;
        job->row_words = own->timed + (own->row_words ? own->row_words(job->state) : open.channels);
    }
    return status;
}

/* Stops at the first row that gives a result or an error. */
static uint32_t feed(sonde_job *job, const sonde_message *request, sonde_message *reply)
{
    const sonde_job_operations *own = job->operations;
    uint32_t width = job->row_words, taken = 0;
    if (request->words == 0 || (request->words - 1) % width ||
        request->payload[0] > SONDE_MAX_REPEAT) {
        return SONDE_REFUSED_LENGTH;
    }
    sonde_status status = SONDE_OK;
    for (uint32_t repeat = request->payload[0]; repeat && status == SONDE_OK; repeat--) {
        for (uint32_t at = 1; at < request->words && status == SONDE_OK; at += width) {
            const uint32_t *row = request->payload + at;
            uint32_t one = 1;
            job->time_us += own->timed ? *row++ : 0;
            status = own->add(job->state, &job->time_us, (const int32_t *)row, &one);
            taken++;
        }
    }
    sonde_message_put(reply, &taken, sizeof taken);
    return status;
}

const sonde_job_result *sonde_job_result_of(const sonde_job_operations *operations,
                                            uint32_t request)
{
    const sonde_job_result *result = operations->results;
    result += result->request != request;
    return result->request == request ? result : NULL;
}

sonde_status sonde_job_read(const sonde_job_result *result, const void *state,
                            const sonde_slice *slice, void *items)
{
    sonde_status status = SONDE_OK;
    for (uint32_t i = 0; i < slice->count && status == SONDE_OK; i++) {
        void *item = (uint8_t *)items + i * result->bytes;
        status = result->read(state, slice->channel, slice->first + i, item);
    }
    return status;
}

static uint32_t read_result(const sonde_job *job, const sonde_message *request,
                            sonde_message *reply)
{
    const sonde_job_result *result = sonde_job_result_of(job->operations, request->header.request);
    if (!result && request->header.request != SONDE_REQUEST_READ) {
        return SONDE_REFUSED_STATE;
    }
    sonde_slice slice;
    size_t least_bytes = result && result->listed ? result->bytes : sizeof(sonde_phasor);
    if (!sonde_message_get(request, &slice, sizeof slice) ||
        slice.count > SONDE_MAX_PAYLOAD / least_bytes) {
        return SONDE_REFUSED_LENGTH;
    }
    if (!result) {
        return SONDE_REFUSED_STATE;
    }
    slice.count = result->listed ? slice.count : 1;
    reply->words = slice.count * result->bytes / 4;
    return sonde_job_read(result, job->state, &slice, reply->payload);
}

uint32_t sonde_job_serve(sonde_job *job, const sonde_profile *profile, void *arena,
                         size_t arena_bytes, const sonde_message *request, sonde_message *reply)
{
    const sonde_job_operations *own = job->operations;
    switch (request->header.request) {
    case SONDE_REQUEST_UPLOAD:
        return upload(job, arena, arena_bytes / 4, request);
    case SONDE_REQUEST_OPEN:
        return open_job(job, profile, arena, arena_bytes, request);
    case SONDE_REQUEST_FEED:
        return own ? feed(job, request, reply) : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_COMMAND:
        if (request->words != 1) {
            return SONDE_REFUSED_LENGTH;
        }
        return own && own->command
                   ? (uint32_t)own->command(job->state, job->time_us + request->payload[0])
                   : SONDE_REFUSED_STATE;
    case SONDE_REQUEST_FLUSH:
        return own && own->flush ? (uint32_t)own->flush(job->state) : SONDE_REFUSED_STATE;
    default:
        return own ? read_result(job, request, reply) : SONDE_REFUSED_STATE;
    }
}
